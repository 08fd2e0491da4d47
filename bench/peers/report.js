const OUTRUN_SHARE = 2 / 3;

const isOurs = (name) => name.startsWith('Millrace');
const isPeer = (name) => /^(Spark|Flink)/.test(name);
const isSystem = (name) => isOurs(name) || isPeer(name);

function shown(value) {
  return value >= 100 ? Math.round(value).toLocaleString('en') : value.toPrecision(3);
}

/** The samples of one measure, by who took them. */
export class Measure {
  samples = new Map();

  /** A unit that ends in `/s` is a rate, where more is better. */
  constructor(title, unit) {
    this.title = title;
    this.unit = unit;
  }

  add(name, ...values) {
    this.samples.set(name, [...(this.samples.get(name) ?? []), ...values]);
    console.error(`${this.title}, ${name}: ${values.map(shown).join(', ')} ${this.unit}`);
  }

  medianOf(name) {
    const sorted = this.samples.get(name).toSorted((a, b) => a - b);
    const middle = (sorted.length - 1) / 2;
    return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
  }

  /** The name with the best median, of those that match. */
  best(matches) {
    const names = [...this.samples.keys()]
      .filter(matches)
      .sort((a, b) => this.medianOf(a) - this.medianOf(b));
    return names.at(this.unit.endsWith('/s') ? -1 : 0);
  }

  /** Whether another of its side has so much higher a rate that more rounds would change no target. */
  isOutrun(name) {
    const best = this.best((other) => isOurs(other) === isOurs(name) && isSystem(other));
    return this.samples.has(name) && this.medianOf(name) < OUTRUN_SHARE * this.medianOf(best);
  }

  /** Rows of the table of all figures. */
  details() {
    return [...this.samples].map(([name, values], at) => [
      at === 0 ? `${this.title}, in ${this.unit}` : '',
      name,
      shown(this.medianOf(name)),
      values.length > 1 ? `${shown(Math.min(...values))}–${shown(Math.max(...values))}` : 'one run',
    ]);
  }

  /**
   * A row of the table of targets. `goal` is `['≥', 2]` or `['≤', 0.2]`, and bounds the ratio of the best of `ours` to
   * the best of `others`. With no goal the ratio is only shown. A target is missed if a side was left out of the run.
   */
  target(goal, { title = this.title, ours = isOurs, others = isPeer } = {}) {
    const [own, other] = [ours, others].map((side) =>
      this.best(typeof side === 'string' ? (name) => name === side : side),
    );
    if (!own || !other) return { isMet: !goal, cells: [title, '', '', '', 'not measured'] };
    const ratio = this.medianOf(own) / this.medianOf(other);
    const isMet = !goal || (goal[0] === '≤' ? ratio <= goal[1] : ratio >= goal[1]);
    const figure = (name) => `${shown(this.medianOf(name))} ${this.unit}`;
    const verdict = goal ? `${goal.join(' ')}×, ${isMet ? 'met' : '**missed**'}` : '';
    return {
      isMet,
      cells: [title, figure(own), `${figure(other)} (${other})`, `${ratio.toPrecision(3)}×`, verdict],
    };
  }
}

export function printTable(headings, rows) {
  const lines = [headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`\n${lines.join('\n')}`);
}
