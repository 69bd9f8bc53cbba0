/** A binary heap by numeric key. Items with equal keys leave in the order pushed. */
export class MinHeap<T> {
  /** Infinity when the heap is empty. */
  leastKey = Infinity;
  private readonly keys: number[] = [];
  private readonly turns: number[] = [];
  private readonly items: T[] = [];
  private pushed = 0;

  push(key: number, item: T): void {
    const turn = this.pushed++;
    let hole = this.keys.length;
    this.place(hole, key, turn, item);
    for (let parent; hole > 0 && this.keys[(parent = (hole - 1) >> 1)] > key; hole = parent) this.move(parent, hole);
    this.place(hole, key, turn, item);
    this.leastKey = this.keys[0];
  }

  pop(): T {
    const { keys, turns, items } = this;
    const least = items[0];
    const last = keys.length - 1;
    let hole = 0;
    for (let child = 1; child < last; hole = child, child = 2 * hole + 1) {
      if (child + 1 < last && this.precedes(child + 1, child)) child++;
      if (this.precedes(last, child)) break;
      this.move(child, hole);
    }
    this.move(last, hole);
    keys.pop();
    turns.pop();
    items.pop();
    this.leastKey = last === 0 ? Infinity : keys[0];
    return least;
  }

  sorted(): [key: number, item: T][] {
    const order = [...this.keys.keys()].sort((a, b) => (this.precedes(a, b) ? -1 : 1));
    return order.map((index) => [this.keys[index], this.items[index]]);
  }

  private precedes(a: number, b: number): boolean {
    return this.keys[a] < this.keys[b] || (this.keys[a] === this.keys[b] && this.turns[a] < this.turns[b]);
  }

  private move(from: number, to: number): void {
    this.place(to, this.keys[from], this.turns[from], this.items[from]);
  }

  private place(index: number, key: number, turn: number, item: T): void {
    this.keys[index] = key;
    this.turns[index] = turn;
    this.items[index] = item;
  }
}
