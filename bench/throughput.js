import { once } from 'node:events';
import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compare, jobPath, row, runJob, runScript } from './measure.js';

const file = jobPath('word-count');

export async function memory({ server, corpus, workDir }) {
  const { dir, words } = corpus();
  const tenfold = join(workDir, 'tenfold');
  for (let copy = 0; copy < 10; copy++) cpSync(dir, join(tenfold, String(copy)), { recursive: true });
  const { small, large } = await compare(
    {
      small: () => runJob(server, { file, args: [dir] }, words),
      large: () => runJob(server, { file, args: [join(tenfold, '*')] }, 10 * words),
    },
    1,
  );
  rmSync(tenfold, { recursive: true });
  return [row('Peak memory: 2 GB of input, against 200 MB', large.peakMb, small.peakMb, 'MB', ['≤', 1.15])];
}

export async function durability({ server, corpus, workDir }) {
  const { dir, words } = corpus();
  const script = `import { withTotals } from '${pathToFileURL(file)}'; await withTotals(process.argv.slice(1));`;
  const withTotals = (...args) => runScript(['--input-type=module', '--eval', script, dir, ...args], words);
  let run = 0;
  const files = await compare({
    off: () => withTotals(),
    on: () => withTotals(join(workDir, `checkpoint-${run++}`)),
  });

  const text = Buffer.concat(readdirSync(dir).map((name) => readFileSync(join(dir, name))));
  let lineCount = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) lineCount++;
  const sender = createServer((socket) => socket.on('error', () => undefined).write(text)).listen(
    0,
    '127.0.0.1',
  );
  await once(sender, 'listening');
  const overSocket = (isLogged) => {
    const conf = { 'spark.streaming.receiver.writeAheadLog.enable': isLogged };
    return runJob(
      server,
      { file, className: 'overSocket', args: [sender.address().port, lineCount], conf },
      words,
    );
  };
  const socket = await compare({ off: () => overSocket(false), on: () => overSocket(true) }).finally(() =>
    sender.close(),
  );

  const rate = ({ wallMs }) => text.length / wallMs / 1000;
  return [
    row(
      'Word totals from files: checkpoint on disk, against in memory',
      rate(files.on),
      rate(files.off),
      'MB/s',
      ['≥', 0.9],
    ),
    row(
      'Word count from a socket: with the write-ahead log, against without',
      rate(socket.on),
      rate(socket.off),
      'MB/s',
      ['≥', 0.9],
    ),
  ];
}
