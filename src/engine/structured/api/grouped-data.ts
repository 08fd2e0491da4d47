import { invalidArgument } from '../../api/arguments.js';
import { Column, callOf } from './column.js';
import type { DataFrame } from './data-frame.js';
import { count } from './functions.js';

/** What `groupBy` gives. Each method gives the keys and then the aggregates. */
export class GroupedData {
  readonly #aggregate: (aggregates: Column[]) => DataFrame;

  /** @internal */
  constructor(aggregate: (aggregates: Column[]) => DataFrame) {
    this.#aggregate = aggregate;
  }

  agg(...aggregates: Column[]): DataFrame {
    if (aggregates.length > 0 && aggregates.every((each) => each instanceof Column))
      return this.#aggregate(aggregates);
    throw invalidArgument('agg', aggregates, "one or more aggregates, such as sum('amount')");
  }

  count(): DataFrame {
    return this.agg(count('*').alias('count'));
  }
  sum(...columns: string[]): DataFrame {
    return this.#each('sum', columns);
  }
  avg(...columns: string[]): DataFrame {
    return this.#each('avg', columns);
  }
  min(...columns: string[]): DataFrame {
    return this.#each('min', columns);
  }
  max(...columns: string[]): DataFrame {
    return this.#each('max', columns);
  }

  #each(name: string, columns: string[]): DataFrame {
    if (columns.length === 0) throw invalidArgument(name, columns, 'the names of one or more columns');
    return this.agg(...columns.map((column) => callOf(name, [column])));
  }
}
