import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

/** Makes `millrace` mean one installation for all snapshots under `parentDir`, whichever release stored them. */
export async function provideMillrace(
  parentDir: string,
  dist = new URL('../../', import.meta.url),
): Promise<void> {
  const dir = join(parentDir, 'node_modules', 'millrace');
  await mkdir(dir, { recursive: true });
  const manifest = {
    name: 'millrace',
    type: 'module',
    exports: { '.': './index.js', './testing': './testing.js' },
  };
  await writeFile(join(dir, 'package.json'), JSON.stringify(manifest));
  for (const name of ['index.js', 'testing.js'])
    await writeFile(join(dir, name), `export * from ${JSON.stringify(new URL(name, dist))};\n`);
}
