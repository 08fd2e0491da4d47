// How records become rows, in every sink that fills a table.

/** Makes the error for a record. `fault` continues the sentence that names it. */
export type Misfit = (record: unknown, fault: string) => Error;

export function isRow(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === 'object' && value !== null && !(value instanceof Date) && !(value instanceof Uint8Array)
  );
}

export function hasNames(record: unknown): record is Record<string, unknown> {
  return isRow(record) && !Array.isArray(record);
}

export interface RowShape {
  readonly columns: readonly string[];
  /** A record's values, in the order of the columns. */
  valuesOf(record: unknown): unknown[];
}

/** Without `named` columns, a batch has those of its first record. */
export function rowShapeOf(named: readonly string[] | undefined, first: unknown, misfit: Misfit): RowShape {
  const columns = named ?? (hasNames(first) ? Object.keys(first) : undefined);
  if (!columns) throw misfit(first, 'is not an object. Name its columns with the columns option');
  return {
    columns,
    valuesOf(record) {
      if (!hasNames(record)) {
        const values = Array.isArray(record) ? record : [record];
        if (values.length === columns.length) return values;
        throw misfit(
          record,
          `has ${values.length} values for the columns ${columns.join(', ')}. Map it to match them`,
        );
      }
      const extra = named ? undefined : Object.keys(record).find((name) => !columns.includes(name));
      if (extra === undefined)
        return columns.map((name) => (Object.hasOwn(record, name) ? record[name] : null));
      throw misfit(
        record,
        `has "${extra}", which the batch's first record lacks. List all columns in the columns option`,
      );
    },
  };
}
