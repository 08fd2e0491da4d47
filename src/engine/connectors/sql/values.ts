import { toJson } from '../../sinks/record-text.js';
import { UnfitValue } from './database.js';

/** A value as text that loses no digit. A Date is in UTC, and an object or array is JSON. */
export function textOf(value: unknown): string {
  if (typeof value !== 'object') return String(value);
  if (value instanceof Uint8Array) throw new UnfitValue('bytes need a binary type');
  if (!(value instanceof Date)) return toJson(value);
  if (Number.isNaN(value.getTime())) throw new UnfitValue('the Date is invalid');
  return value.toISOString();
}

/** Text stands for its bytes in UTF-8. */
export function hexOf(value: unknown): string {
  if (typeof value === 'string' || value instanceof Uint8Array) return Buffer.from(value).toString('hex');
  throw new UnfitValue('the value is neither bytes nor text');
}
