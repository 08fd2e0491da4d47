/** Hands items on in order, a group at a time. All that is added while one group is being stored makes the next. */
export class Gatherer<Item> {
  private readonly waiting = new Set<Item>();
  private working: Promise<void> | undefined;

  /** After a failure, nothing more is handed on. */
  constructor(
    private readonly store: (group: Item[]) => Promise<void>,
    private readonly fail: (error: unknown) => void,
  ) {}

  add(item: Item): void {
    this.waiting.add(item);
    this.working ??= this.work().catch(this.fail);
  }

  /** Does nothing if the item has been handed on. */
  withdraw(item: Item): void {
    this.waiting.delete(item);
  }

  async drained(): Promise<void> {
    await this.working;
  }

  private async work(): Promise<void> {
    // What came in the same read from the network joins the first group.
    await new Promise(setImmediate);
    while (this.waiting.size > 0) {
      const group = [...this.waiting];
      this.waiting.clear();
      await this.store(group);
    }
    this.working = undefined;
  }
}
