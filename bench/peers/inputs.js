import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { seededRandom } from '../../test/support/random.js';
import { AD_WINDOW_MS, adEvents, adsAsJson } from '../ad-events.js';
import { naturalText } from '../corpus.js';

// An input is its `files`, of which the first `warmFiles` are for warming up. It holds the results that are right, worked out
// with no engine: the `table` of the keys that end in `shownSuffix`, its `sum`, and the `warmSum` after warming up.

const TEXT_FILE_BYTES = 25_000_000;
const AD_EVENTS_PER_FILE = 100_000;
const AMOUNTS_PER_FILE = 1_000_000;

/** `fill(file, count)` gives a file's content, and calls `count(key, amount)` for the shown keys. */
function writeInput(dir, { warmFiles, timedFiles, ...facts }, fill) {
  const record = join(dir, 'expected');
  if (existsSync(record)) return deserialize(readFileSync(record));
  mkdirSync(dir, { recursive: true });
  const input = { ...facts, files: [], warmFiles, table: new Map(), sum: 0, warmSum: 0, timedBytes: 0 };
  const count = (key, amount) => {
    input.table.set(key, (input.table.get(key) ?? 0) + amount);
    input.sum += amount;
  };
  for (let file = 0; file < warmFiles + timedFiles; file++) {
    const content = fill(file, count);
    input.files.push(join(dir, String(file)));
    writeFileSync(input.files[file], content, { flush: true });
    if (file < warmFiles) input.warmSum = input.sum;
    else input.timedBytes += content.length;
  }
  writeFileSync(record, serialize(input));
  return input;
}

export function words(root, scale = 1) {
  const shape = { warmFiles: 8, timedFiles: Math.ceil(40 * scale), shownSuffix: 'qa' };
  const nextText = naturalText();
  return writeInput(join(root, `words-${scale}`), shape, (_, count) => {
    const text = nextText(TEXT_FILE_BYTES);
    for (const [word] of text.toString('latin1').matchAll(/\b[a-z]*qa\b/g)) count(word, 1);
    return text;
  });
}

export function ads(root, scale = 1) {
  const detail = join(root, 'ads.json');
  writeFileSync(detail, adsAsJson());
  const timedFiles = Math.ceil(100 * scale);
  const shape = {
    warmFiles: 20,
    timedFiles,
    records: timedFiles * AD_EVENTS_PER_FILE,
    shownSuffix: '',
    detail,
  };
  const nextEvent = adEvents({ eventsPerSecond: 10_000 });
  return writeInput(join(root, `ads-${scale}`), shape, (_, count) => {
    let lines = '';
    for (let at = 0; at < AD_EVENTS_PER_FILE; at++) {
      const { json, timeMs, viewedCampaign } = nextEvent();
      if (viewedCampaign) count(`${viewedCampaign} ${timeMs - (timeMs % AD_WINDOW_MS)}`, 1);
      lines += `${json}\n`;
    }
    return lines;
  });
}

/** Warming up gives each key an amount. Then come some more for each key on average, in no order. */
export function amounts(root, keyCount, { perKey = 4, firstUser = keyCount } = {}) {
  const perFile = Math.min(keyCount, AMOUNTS_PER_FILE);
  const warmFiles = keyCount / perFile;
  const shape = { warmFiles, timedFiles: perKey * warmFiles, records: perKey * keyCount, shownSuffix: '000' };
  const random = seededRandom(1);
  return writeInput(join(root, `amounts-${keyCount}-${perKey}-${firstUser}`), shape, (file, count) => {
    let lines = '';
    for (let at = 0; at < perFile; at++) {
      const user = firstUser + (file < warmFiles ? file * perFile + at : Math.floor(random() * keyCount));
      const amount = 1 + Math.floor(random() * 100);
      if (user % 1000 === 0) count(`user-${user}`, amount);
      lines += `user-${user},${amount}\n`;
    }
    return lines;
  });
}
