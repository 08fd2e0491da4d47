// The baseline: word count as one would write it with no engine.
import { createReadStream } from 'node:fs';
import { report } from './report.js';

const startMs = performance.now();
const counts = new Map();

function count(lines) {
  for (const line of lines) {
    for (const word of line.split(' ')) counts.set(word, (counts.get(word) ?? 0) + 1);
  }
}

for (const path of process.argv.slice(2)) {
  let rest = '';
  for await (const text of createReadStream(path, { encoding: 'utf8' })) {
    const lines = (rest + text).split('\n');
    rest = lines.pop();
    count(lines);
  }
}
report(
  startMs,
  [...counts.values()].reduce((a, b) => a + b),
);
