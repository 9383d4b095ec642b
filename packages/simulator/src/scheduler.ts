interface Task {
  readonly atMs: number;
  readonly sequence: number;
  run: (() => void) | undefined;
}

const precedes = (a: Task, b: Task): boolean =>
  a.atMs < b.atMs || (a.atMs === b.atMs && a.sequence < b.sequence);

/** Virtual time. Tasks run by their time, and at one time in the order of scheduling. */
export class Scheduler {
  nowMs = 0;
  private readonly heap: Task[] = [];
  private scheduled = 0;

  /** Returns a way to cancel. */
  after(delayMs: number, run: () => void): () => void {
    const task: Task = { atMs: this.nowMs + Math.max(0, delayMs), sequence: this.scheduled++, run };
    let at = this.heap.length;
    for (; at > 0 && precedes(task, this.heap[(at - 1) >> 1]!); at = (at - 1) >> 1) {
      this.heap[at] = this.heap[(at - 1) >> 1]!;
    }
    this.heap[at] = task;
    return () => void (task.run = undefined);
  }

  /** Runs the next task if it is due by `limitMs`. Otherwise it moves there and returns false. */
  step(limitMs: number): boolean {
    const task = this.heap[0];
    if (!task || task.atMs > limitMs) {
      this.nowMs = limitMs;
      return false;
    }
    this.removeFirst();
    this.nowMs = task.atMs;
    task.run?.();
    return true;
  }

  private removeFirst(): void {
    const { heap } = this;
    const last = heap.pop()!;
    if (heap.length === 0) return;
    let at = 0;
    for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1]!, heap[child]!)) child++;
      if (precedes(last, heap[child]!)) break;
      heap[at] = heap[child]!;
    }
    heap[at] = last;
  }
}
