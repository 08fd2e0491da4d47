import { expect, test } from 'vitest';

/** What every `Storage` must do. `create` gives an empty one. */
export function testStorageContract(create) {
  test('puts, lists, reads and deletes', async () => {
    const storage = create();
    expect([await storage.list('a'), await storage.read('a/1')]).toEqual([[], undefined]);
    for (const [path, byte] of [
      ['a/2', 1],
      ['a/1', 2],
      ['a/b/3', 3],
      ['a/1', 4],
    ])
      await storage.put(path, Uint8Array.of(byte));
    expect([await storage.list('a'), [...(await storage.read('a/1'))]]).toEqual([['1', '2', 'b'], [4]]);
    await storage.delete('a/1');
    await storage.delete('a/1');
    expect(await storage.list('a')).toEqual(['2', 'b']);
  });

  test('of racing writers exactly one wins', async () => {
    const storage = create();
    const won = await Promise.all(
      Array.from({ length: 10 }, (_, writer) => storage.putIfAbsent('a/lock', Uint8Array.of(writer))),
    );
    expect(won.filter(Boolean)).toHaveLength(1);
    expect([[...(await storage.read('a/lock'))], await storage.list('a')]).toEqual([
      [won.indexOf(true)],
      ['lock'],
    ]);
  });
}
