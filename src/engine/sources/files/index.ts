import { isRemote, type RemoteLocation, remoteLocation } from '../../storage/location.js';
import { GIB } from '../../units.js';
import type { Source } from '../source.js';
import { mergeRanges } from './batch.js';
import { binaryFormat } from './binary.js';
import type { FileRange } from './checkpoint.js';
import { csvFormat } from './csv.js';
import type { Batching } from './definition.js';
import { diskVolume } from './disk-volume.js';
import { type Encoding, encodingNamed } from './encoding.js';
import type { Format } from './format.js';
import { FileIntake } from './intake.js';
import { resolvePattern } from './listing.js';
import {
  CSV_RULES,
  type CsvFileOptions,
  checkOptions,
  FILE_RULES,
  type FileOptions,
  invalidOption,
  TEXT_RULES,
  type TextFileOptions,
} from './options.js';
import { RangeReader } from './reader.js';
import { jsonFormat, textFormat } from './text.js';
import type { Volume } from './volume.js';

export type { CsvFileOptions, FileOptions, TextFileOptions };

async function volumeOf(pattern: string): Promise<Volume> {
  if (!isRemote(pattern)) return diskVolume(pattern);
  const { remoteVolume } = await import('../../connectors/storage/volume.js');
  return remoteVolume(remoteLocation('The path to read', pattern) as RemoteLocation);
}

/** It takes the options as checked. */
export function fileSource<Row>(
  path: string,
  format: Format<Row>,
  options: FileOptions,
  batching: Batching = { maxFiles: Number.POSITIVE_INFINITY, prefersWholeFiles: false },
): Source<Row, FileRange> {
  const definition = { pattern: resolvePattern(path), format, options: { ...options }, batching };
  return {
    signature: `${format.kind} files in ${definition.pattern}`,
    onMalformed: options.onMalformed,
    async open(context) {
      const volume = await volumeOf(definition.pattern);
      return FileIntake.open(definition, volume.catalog(context), context);
    },
    async read(range, out, context) {
      const volume = await volumeOf(definition.pattern);
      return new RangeReader(definition, out, context).read(range, volume.finder(range, context));
    },
    merge: mergeRanges,
  };
}

export function encodingOf({ encoding }: TextFileOptions): Encoding | undefined {
  return encoding === undefined ? undefined : encodingNamed(encoding);
}

/** The lines of the files in a folder. */
export function textFileSource(path: string, options: TextFileOptions = {}): Source<string> {
  checkOptions('textFileStream', options, TEXT_RULES);
  return fileSource(path, textFormat(encodingOf(options)), options);
}

/** The values of the JSON Lines files in a folder. They are not checked against `Row`. */
export function jsonFileSource<Row = unknown>(path: string, options: TextFileOptions = {}): Source<Row> {
  checkOptions('jsonFileStream', options, TEXT_RULES);
  return fileSource(
    path,
    jsonFormat<Row>(encodingOf(options), (value) => value),
    options,
  );
}

/** The rows of the CSV files in a folder, by column name. */
export function csvFileSource(path: string, options: CsvFileOptions = {}): Source<Record<string, string>> {
  checkOptions('csvFileStream', options, CSV_RULES);
  return fileSource(path, csvFormat({ ...options, encoding: encodingOf(options) }), options);
}

/** The files in a folder, cut into records of one length. */
export function binaryRecordsSource(
  path: string,
  recordBytes: number,
  options: FileOptions = {},
): Source<Uint8Array> {
  if (!Number.isInteger(recordBytes) || recordBytes < 1 || recordBytes > GIB) {
    throw invalidOption(
      'The record length of binaryRecordsStream',
      recordBytes,
      `a whole number from 1 to ${GIB}`,
    );
  }
  checkOptions('binaryRecordsStream', options, FILE_RULES);
  return fileSource(path, binaryFormat(recordBytes), options);
}
