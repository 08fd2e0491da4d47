import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { parseEngineSettings } from '../../../dist/engine/settings.js';
import {
  binaryRecordsSource,
  csvFileSource,
  jsonFileSource,
  textFileSource,
} from '../../../dist/engine/sources/files/index.js';
import { scratch } from '../../support/scratch.js';
import { asText, drive, latin1, numberedLines, readFile, utf16be, utf16le } from './harness.js';

describe('text', () => {
  const clean = 'café\n\n上海 Ċ 😀\n';

  test.each([
    ['UTF-8', clean],
    ['a byte-order mark', `\uFEFF${clean}`],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['lone CR', clean.replaceAll('\n', '\r')],
    ['no final newline', clean.trimEnd()],
    ['UTF-16LE', utf16le(`\uFEFF${clean}`)],
    ['UTF-16BE', utf16be(`\uFEFF${clean}`)],
    ['UTF-16LE with no mark', utf16le(clean)],
    ['UTF-16BE with no mark', utf16be(clean)],
    ['gzip of UTF-16', gzipSync(utf16le(`\uFEFF${clean}`))],
  ])('%s', async (_, content) => {
    const expected = { rows: ['café', '', '上海 Ċ 😀'], faults: [] };
    expect(await readFile(textFileSource, content)).toMatchObject(expected);
    expect(await readFile(textFileSource, content, { maxBytes: 1 })).toMatchObject(expected);
  });

  test('a CRLF that straddles two blocks is one line end', async () => {
    const long = 'x'.repeat(64 * 1024 - 1);
    const { rows } = await readFile(textFileSource, `${long}\r\n`.repeat(20));
    expect(rows).toEqual(Array(20).fill(long));
  });

  test.each([
    ['windows-1252', latin1('caf\xe9 \x80\n'), 'café €'],
    ['shift_jis', latin1('\x93\xfa\x96\x7b\n'), '日本'],
    ['windows-1252', '\uFEFFmarked é\n', 'marked é'],
  ])('the encoding %s', async (encoding, content, line) => {
    expect((await readFile(textFileSource, content, { options: { encoding } })).rows).toEqual([line]);
  });

  test.each([
    ['utf-8', Buffer.from('one\nfour\0\nthree\n'), ['one', 'four\0', 'three']],
    ['utf-16le', utf16le('上海\nМосква\n'), ['上海', 'Москва']],
  ])('a few zero bytes leave %s in doubt until it is named', async (encoding, content, rows) => {
    const faults = [expect.stringMatching(/zero bytes.*encoding/)];
    expect(await readFile(textFileSource, content)).toMatchObject({ rows: [], faults });
    expect(await readFile(textFileSource, content, { options: { encoding } })).toMatchObject({
      rows,
      faults: [],
    });
  });

  test('a code page is not guessed, and naming it mends the logged range', async () => {
    const folder = scratch();
    folder.write('a', latin1('one\ncaf\xe9\nthree\n'));
    const driver = await drive(textFileSource(folder.root));
    const slices = await driver.plan();
    expect(await driver.read(slices)).toEqual(['one', 'three']);
    expect(driver.malformed).toEqual([
      {
        where: `${folder.path('a')}, line 2`,
        reason: expect.stringMatching(/UTF-8.*encoding/),
        text: 'caf\uFFFD',
      },
    ]);
    const mended = await drive(textFileSource(folder.root, { encoding: 'windows-1252' }));
    expect(await mended.read(slices)).toEqual(['one', 'café', 'three']);
  });

  test.each([1, 1000])('a line over the limit is refused, in batches of %i bytes', async (maxBytes) => {
    const conf = { 'millrace.source.maxLineSize': '5' };
    const { rows, faults } = await readFile(textFileSource, '12345\r\n123456\r\nok\n1234567', {
      conf,
      maxBytes,
    });
    expect(rows).toEqual(['12345', 'ok']);
    expect(faults).toEqual([2, 4].map((line) => expect.stringMatching(`^line ${line}: .*5b.*maxLineSize`)));
  });

  test.each([
    ['fail', /^line 3000: /],
    ['skip', /^line \d+ from byte \d+: /],
  ])('under the policy %s, a fault deep in a file has its place', async (onMalformed, place) => {
    const content = latin1(`${`${'x'.repeat(4000)}\r\n`.repeat(2999)}\xff\n`);
    const { faults } = await readFile(textFileSource, content, { options: { onMalformed } });
    expect(faults).toEqual([expect.stringMatching(place)]);
  });

  test.each([
    ['.xlsx workbook', latin1('PK\x03\x04\x14\0\nplain\n')],
    ['UTF-32', latin1('\xff\xfe\0\0a\0\0\0\n\0\0\0')],
    ['tar archive', gzipSync(`${'a.txt'.padEnd(257, '\0')}ustar\0\nplain\n`)],
    ['not plain text', latin1('\x7fELF\x02\x01\0\0\0\0\nplain\n')],
  ])('a file that is %s is refused once, as a whole', async (kind, content) => {
    expect(await readFile(textFileSource, content)).toMatchObject({
      rows: [],
      faults: [expect.stringContaining(kind)],
    });
  });

  test('removing a refused file mends the logged range', async () => {
    const folder = scratch();
    folder.write('a.zip', latin1('PK\x03\x04'));
    const driver = await drive(textFileSource(folder.root));
    await driver.intake.stop();
    const slices = await driver.plan();
    folder.remove('a.zip');
    await driver.read(slices);
    expect(slices).toHaveLength(1);
    expect(driver.malformed).toEqual([]);
    expect(driver.log).toEqual([expect.stringContaining('a.zip: the file is a zip archive')]);
  });
});

describe('JSON Lines', () => {
  test('blank lines and the marks of joined files are passed over', async () => {
    const content = '\uFEFF{"a":1}\r\n\r\n  \n\uFEFF[2]\nnull';
    expect(await readFile(jsonFileSource, content)).toMatchObject({
      rows: [{ a: 1 }, [2], null],
      faults: [],
    });
  });

  test('a bad line is reported by its number', async () => {
    const values = numberedLines(20_000);
    const content = `${asText(values.map((value) => JSON.stringify(value)))}\n{"a":\n1\n`;
    const { rows, faults } = await readFile(jsonFileSource, content);
    expect(rows).toEqual([...values, 1]);
    expect(faults).toEqual([expect.stringMatching(/^line 20002: the line is not JSON/)]);
  });

  test.each([
    [JSON.stringify([{ a: [1] }], null, 2), 'one JSON array'],
    [JSON.stringify([{ a: 1 }, { a: 2 }]), 'one JSON array'],
    [JSON.stringify({ a: [1] }, null, 2), 'indented JSON'],
  ])('%j is refused as a whole', async (content, kind) => {
    const faults = [expect.stringMatching(`^line 1: the file is ${kind}.*jq`)];
    expect(await readFile(jsonFileSource, content)).toMatchObject({ rows: [], faults });
  });
});

describe('binary records', () => {
  const threes = (path) => binaryRecordsSource(path, 3);

  test('a partial record is reported, and read once it is complete', async () => {
    const folder = scratch();
    folder.write('a', Buffer.of(0x1f, 0x8b, 8, 10, 0, 13, 7));
    const driver = await drive(threes(folder.root));
    expect(await driver.settle(1)).toEqual([Uint8Array.of(0x1f, 0x8b, 8), Uint8Array.of(10, 0, 13)]);
    folder.append('a', Buffer.of(8, 9));
    expect(await driver.settle()).toEqual([Uint8Array.of(7, 8, 9)]);
    expect(driver.malformed.map(({ where }) => where)).toEqual([`${folder.path('a')}, byte 6`]);
  });

  test('a file named .gz is decompressed', async () => {
    const folder = scratch();
    folder.write('a.gz', gzipSync(Buffer.of(1, 2, 3)));
    expect(await (await drive(threes(folder.root))).settle()).toEqual([Uint8Array.of(1, 2, 3)]);
  });
});

test.each([
  ['text', textFileSource],
  ['JSON', jsonFileSource],
  ['CSV', csvFileSource],
  ['binary', (path) => binaryRecordsSource(path, 2)],
])('what a step throws passes through the %s source', async (_, createSource) => {
  const folder = scratch();
  folder.write('a', '1\n2\n');
  const source = createSource(folder.root);
  const { intake } = await drive(source);
  await intake.stop();
  const [{ range }] = await intake.plan(100);
  const error = Object.assign(new SyntaxError('from a step'), { code: 'EACCES' });
  const push = () => {
    throw error;
  };
  const context = { settings: parseEngineSettings({}), attached: [] };
  await expect(source.read(range, { push, malformed() {} }, context)).rejects.toBe(error);
});

test.each([
  [() => textFileSource(undefined), /undefined.*args/],
  [() => textFileSource('gs://bucket/in'), /gs:\/\/ is not supported/],
  [() => textFileSource('file://data/in'), /file:\/\/\/data\/in/],
  [() => textFileSource('/in/**'), /not searched recursively/],
  [() => textFileSource('/in', 'utf8'), /last argument of textFileStream/],
  [() => textFileSource('/in', { delimiter: ';' }), /no option "delimiter".*encoding/],
  [() => textFileSource('/in', { filter: /a/ }), /filter of textFileStream/],
  [() => jsonFileSource('/in', { encoding: 'klingon' }), /encoding of jsonFileStream is 'klingon'/],
  [() => jsonFileSource('/in', { encoding: 'base64' }), /encoding of jsonFileStream/],
  [() => csvFileSource('/in', { delimiter: '\\t' }), /one ASCII character/],
  [() => csvFileSource('/in', { columns: ['a', 'a'] }), /different names/],
  [() => binaryRecordsSource('/in', 0), /record length/],
])('a bad definition is refused: %s', (define, message) => {
  expect(define).toThrow(message);
});
