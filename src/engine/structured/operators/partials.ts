/** An aggregate function, split so that its result can be kept up to date. */
export interface SplitAggregate {
  /** Sums up rows. */
  ofRows: string;
  /** Sums up the partial results in a column. */
  merge(column: string): string;
  finish(column: string): string;
}

export interface Call {
  args: string[];
  /** Of the first argument. */
  type: string;
  /** Gives the FILTER clause of the call, with a further condition. */
  filter(condition?: string): string;
}

type Split = (call: Call) => SplitAggregate;

/** How many of the smallest hashes estimate a distinct count. Below it the count is exact; above, off by about 2%. */
const SKETCH_SIZE = 2048;

const asItIs = (column: string): string => column;
const total = (column: string): string => `CAST(coalesce(sum(${column}), 0) AS BIGINT)`;
const concatenation = (column: string): string => `flatten(list(${column}))`;
const union = (column: string): string => `list_sort(list_distinct(${concatenation(column)}))`;

/** For a function whose partial results merge by the function itself. */
function repeated(name: string): Split {
  return ({ args, filter }) => ({
    ofRows: `${name}(${args}) ${filter()}`,
    merge: (column) => `${name}(${column})`,
    finish: asItIs,
  });
}

const count: Split = ({ args, filter }) => ({
  ofRows: `count(${args}) ${filter()}`,
  merge: total,
  finish: asItIs,
});

/** Whole numbers add up to a BIGINT, as in Spark. */
const sum: Split = ({ args, type, filter }) => {
  const narrow = (sql: string): string =>
    /^(?:TINYINT|SMALLINT|INTEGER|BIGINT)$/.test(type) ? `CAST(${sql} AS BIGINT)` : sql;
  return {
    ofRows: narrow(`sum(${args}) ${filter()}`),
    merge: (column) => narrow(`sum(${column})`),
    finish: asItIs,
  };
};

const average: Split = ({ args, filter }) => ({
  ofRows: `{n: count(${args}) ${filter()}, sum: sum(CAST(${args} AS DOUBLE)) ${filter()}}`,
  merge: (column) => `{n: ${total(`${column}.n`)}, sum: sum(${column}.sum)}`,
  finish: (column) => `${column}.sum / ${column}.n`,
});

/** Merges counts, means and squared deviations by Chan's formula, which loses no digits to a large mean. */
function spread(freedomLost: 0 | 1, finish: (variance: string) => string): Split {
  const pair =
    '{n: a.n + b.n, mean: a.mean + (b.mean - a.mean) * b.n / (a.n + b.n), m2: a.m2 + b.m2 + (b.mean - a.mean) ** 2 * a.n * b.n / (a.n + b.n)}';
  return ({ args, filter }) => {
    const [n, mean, variance] = ['count', 'avg', 'var_pop'].map(
      (name) => `${name}(CAST(${args} AS DOUBLE)) ${filter()}`,
    );
    return {
      ofRows: `{n: ${n}, mean: ${mean}, m2: ${variance} * ${n}}`,
      merge: (column) => `list_reduce(list(${column}) FILTER (${column}.n > 0), lambda a, b: ${pair})`,
      finish: (column) => finish(`${column}.m2 / nullif(${column}.n - ${freedomLost}, 0)`),
    };
  };
}

function extreme(name: 'min' | 'max'): Split {
  return ({ args: [value, rank], filter }) => ({
    ofRows: `{value: arg_${name}_null(${value}, ${rank}) ${filter()}, rank: ${name}(${rank}) ${filter()}}`,
    merge: (column) =>
      `{value: arg_${name}_null(${column}.value, ${column}.rank), rank: ${name}(${column}.rank)}`,
    finish: (column) => `${column}.value`,
  });
}

function skippingNulls(split: Split): Split {
  return (call) => split({ ...call, filter: () => call.filter(`${call.args[0]} IS NOT NULL`) });
}

/** `_age` orders the partial results of a group from the newest to the oldest. The struct tells a null from no row. */
function byArrival(name: 'first' | 'last'): Split {
  return ({ args, filter }) => ({
    ofRows: `${name}({value: ${args}}) ${filter()}`,
    merge: (column) => `arg_${name === 'first' ? 'max' : 'min'}(${column}, _age)`,
    finish: (column) => `${column}.value`,
  });
}

function list(finish: (column: string) => string): Split {
  return ({ args, filter }) => ({
    ofRows: `list(${args}) ${filter()}`,
    merge: (column) => `flatten(list(${column} ORDER BY _age DESC) FILTER (${column} IS NOT NULL))`,
    finish,
  });
}

function set(finish: (column: string) => string): Split {
  return skippingNulls(({ args, filter }) => ({
    ofRows: `list(DISTINCT ${args}) ${filter()}`,
    merge: union,
    finish,
  }));
}

/** MD5, because the sketch is stored and DuckDB's own hash may change. */
const sketch: Split = skippingNulls(({ args, filter }) => ({
  ofRows: `list_sort(list(DISTINCT md5_number_lower(CAST(${args} AS VARCHAR))) ${filter()})[:${SKETCH_SIZE}]`,
  merge: (column) => `${union(column)}[:${SKETCH_SIZE}]`,
  finish: (column) =>
    `CAST(coalesce(${SKETCH_SIZE - 1} * 2.0 ** 64 / ${column}[${SKETCH_SIZE}], len(${column}), 0) AS BIGINT)`,
}));

const root = (variance: string): string => `sqrt(${variance})`;

/** The first name of each goes into the state's signature. */
const SPLITS: [names: string[], argumentCount: number, split: Split][] = [
  [['count_star'], 0, count],
  [['count'], 1, count],
  [['count distinct'], 1, set((column) => `coalesce(len(${column}), 0)`)],
  [
    ['count_if', 'countif'],
    1,
    ({ args, filter }) => ({ ofRows: `count(*) ${filter(`${args}`)}`, merge: total, finish: asItIs }),
  ],
  [['approx_count_distinct'], 1, sketch],
  [['sum'], 1, sum],
  [['avg', 'mean'], 1, average],
  ...['min', 'max', 'bool_and', 'bool_or', 'bit_and', 'bit_or', 'bit_xor'].map(
    (name): [string[], number, Split] => [[name], 1, repeated(name)],
  ),
  [['var_samp', 'variance'], 1, spread(1, asItIs)],
  [['var_pop'], 1, spread(0, asItIs)],
  [['stddev_samp', 'stddev'], 1, spread(1, root)],
  [['stddev_pop'], 1, spread(0, root)],
  [['min_by'], 2, extreme('min')],
  [['max_by'], 2, extreme('max')],
  [['arg_min', 'argmin'], 2, skippingNulls(extreme('min'))],
  [['arg_max', 'argmax'], 2, skippingNulls(extreme('max'))],
  [['first', 'arbitrary'], 1, byArrival('first')],
  [['last'], 1, byArrival('last')],
  [['any_value'], 1, repeated('any_value')],
  [['list', 'array_agg'], 1, list(asItIs)],
  [['collect_list'], 1, skippingNulls(list((column) => `coalesce(${column}, [])`))],
  [['collect_set'], 1, set((column) => `coalesce(${column}, [])`)],
];

export const INCREMENTAL_AGGREGATES: readonly string[] = SPLITS.flatMap(([names]) => names);

export function findSplit(name: string, argumentCount: number): { name: string; split: Split } | undefined {
  const [names, , split] =
    SPLITS.find(([each, count]) => each.includes(name) && count === argumentCount) ?? [];
  return names && split && { name: names[0] as string, split };
}
