/** A queue whose `shift` takes constant time. It may be kept in a component's state. */
export class Fifo<T> {
  private items: (T | undefined)[] = [];
  private head = 0;
  private size = 0;

  get length(): number {
    return this.size;
  }

  push(item: T): void {
    if (this.size === this.items.length) this.grow();
    this.items[(this.head + this.size++) & (this.items.length - 1)] = item;
  }

  /** The item with `index` others ahead of it; by default the oldest. */
  peek(index = 0): T | undefined {
    return index < this.size ? this.items[(this.head + index) & (this.items.length - 1)] : undefined;
  }

  shift(): T | undefined {
    if (this.size === 0) return undefined;
    const item = this.items[this.head];
    this.items[this.head] = undefined;
    this.head = (this.head + 1) & (this.items.length - 1);
    this.size--;
    return item;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let index = 0; index < this.size; index++) yield this.peek(index) as T;
  }

  private grow(): void {
    const items = new Array<T | undefined>(Math.max(4, 2 * this.size)).fill(undefined);
    for (let index = 0; index < this.size; index++) items[index] = this.peek(index);
    this.items = items;
    this.head = 0;
  }
}
