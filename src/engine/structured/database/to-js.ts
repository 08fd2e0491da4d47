import {
  type DuckDBMapType,
  type DuckDBMapValue,
  type DuckDBTimestampValue,
  DuckDBTypeId,
  type DuckDBValueConverter,
  JSDuckDBValueConverter,
} from '@duckdb/node-api';

const { BIGINT, UBIGINT, HUGEINT, UHUGEINT, DECIMAL, INTERVAL, TIME, TIME_TZ, TIMESTAMP, TIMESTAMP_TZ, MAP } =
  DuckDBTypeId;
const LONG_INTEGERS = new Set([BIGINT, UBIGINT, HUGEINT, UHUGEINT]);
const KEPT_AS_TEXT = new Set([DECIMAL, INTERVAL, TIME, TIME_TZ]);

/** A long integer is a number while a number holds it, and a decimal is a string. A Date has only milliseconds. */
export const toJsValue: DuckDBValueConverter<unknown> = (value, type, converter) => {
  if (value === null) return null;
  const { typeId } = type;
  if (LONG_INTEGERS.has(typeId)) return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (KEPT_AS_TEXT.has(typeId)) return String(value);
  if (typeId === TIMESTAMP || typeId === TIMESTAMP_TZ) {
    const { micros } = value as DuckDBTimestampValue;
    return new Date(Number(micros / 1000n) - Number(micros % 1000n < 0n));
  }
  if (typeId !== MAP) return JSDuckDBValueConverter(value, type, converter as never);
  const { keyType, valueType } = type as DuckDBMapType;
  return new Map(
    (value as DuckDBMapValue).entries.map((entry) => [
      converter(entry.key, keyType, converter),
      converter(entry.value, valueType, converter),
    ]),
  );
};
