/** Tells the queries of a `main` apart by name and turn, which are the same wherever it runs. */
export class QueryAddresses {
  private readonly counts = new Map<string, number>();

  next(name = ''): string {
    const turn = (this.counts.get(name) ?? 0) + 1;
    this.counts.set(name, turn);
    return `${turn} ${name}`;
  }
}
