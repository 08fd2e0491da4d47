import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));
const LAYERS = ['cli', 'server', 'jobs', 'engine'];

/** The package's own entry points stand on the engine alone. */
const rankOf = (path) => LAYERS.indexOf(path.includes('/') ? path.split('/')[0] : 'engine');

test('imports point one way: cli, server, jobs, engine', () => {
  const imports = readdirSync(SOURCE, { recursive: true })
    .filter((path) => /\.tsx?$/.test(path))
    .flatMap((path) =>
      [...readFileSync(join(SOURCE, path), 'utf8').matchAll(/(?:from |import\()'(\.[^']*)'/g)].map(
        ([, target]) => [path, posix.join(path, '..', target)],
      ),
    )
    .filter(([, target]) => !target.startsWith('../openapi/'));
  expect(new Set(imports.map(([from]) => rankOf(from)))).toEqual(new Set([0, 1, 2, 3]));
  expect(imports.filter(([from, to]) => rankOf(to) < rankOf(from))).toEqual([]);
});

// Whatever is exported has to keep working in every later release.
test('the package exports these names and no others', async () => {
  expect(Object.keys(await import('millrace')).sort()).toEqual([
    'Milliseconds',
    'Minutes',
    'Receiver',
    'Seconds',
    'SparkSession',
    'StateSpec',
    'StreamingContext',
    'Trigger',
    'functions',
    'once',
  ]);
  expect(Object.keys(await import('millrace/testing'))).toEqual(['runBatches']);
  expect(Object.keys(await import('millrace/client')).sort()).toEqual(['createClient', 'followBatch']);
});
