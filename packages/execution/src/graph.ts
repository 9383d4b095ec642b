import { tagOf } from '@fastbft/wire';
import type { Id, Tag } from '@fastbft/wire';
import { ForestNode } from './forest';

/** An instance that is committed or depended on, and has no place in the order yet. */
class Vertex extends ForestNode {
  /** Absent until the instance commits. */
  component: Component | undefined = undefined;
  dependencies: readonly Id[] = [];
  /** The dependencies before this index are settled, waited for, or in the same component. */
  followed = 0;
  /** The heads of the components that came to wait for this vertex. */
  readonly waiters: Vertex[] = [];

  constructor(readonly id: Id) {
    super();
  }
}

/** Vertices that are known to reach each other. */
interface Component {
  readonly members: Vertex[];
  /** The members that may have dependencies left to follow. */
  readonly unfinished: Vertex[];
  /** The member that stands for the component in the forest: the others are below it. */
  head: Vertex;
  /** The head's parent in the forest. */
  waitsFor: Vertex | undefined;
}

interface TagRecord {
  /** Ordered, or noop. */
  readonly settled: Set<Id>;
  /** Known once the tag is closed. Every other id is void. */
  members: ReadonlySet<Id> | undefined;
}

/**
 * The paper's execution algorithm, made incremental (R10, E6): dependencies first, and inside a
 * strongly connected component by rank.
 *
 * Every blocked component waits for just one of its dependencies, so the waits form a forest whose
 * roots are uncommitted. A wait that would close a cycle merges the cycle instead. Each edge is
 * followed once, however often its component blocks, and nothing recurses.
 *
 * Each method returns the commands that have just got their place, in order.
 */
export class DependencyGraph {
  private readonly vertices = new Map<Id, Vertex>();
  private readonly tags = new Map<Tag, TagRecord>();

  /** All the tags up to `checkpointed` have executed. */
  constructor(private checkpointed: Tag) {}

  /** How many instances are blocked, or block others. */
  get size(): number {
    return this.vertices.size;
  }

  commit(id: Id, dependencies: readonly Id[]): Id[] {
    if (this.isSettled(id)) return [];
    // The usual case needs no vertex: it waits for nothing, and nothing waits for it.
    if (dependencies.length === 0 && !this.vertices.has(id)) {
      this.recordOf(tagOf(id)).settled.add(id);
      return [id];
    }
    const vertex = this.vertexOf(id);
    if (vertex.component) return [];
    vertex.dependencies = dependencies;
    vertex.component = {
      members: [vertex],
      unfinished: [vertex],
      head: vertex,
      waitsFor: undefined,
    };
    return this.advance([vertex.component]);
  }

  noop(id: Id): Id[] {
    if (this.isSettled(id)) return [];
    const vertex = this.vertexOf(id);
    if (vertex.component) return [];
    const woken: Component[] = [];
    this.settle(vertex, woken);
    return this.advance(woken);
  }

  close(tag: Tag, members: readonly Id[]): Id[] {
    if (tag <= this.checkpointed) return [];
    this.recordOf(tag).members = new Set(members);
    const woken: Component[] = [];
    for (const vertex of this.vertices.values()) {
      if (!vertex.component && this.isSettled(vertex.id)) this.settle(vertex, woken);
    }
    return this.advance(woken);
  }

  /** Forgets a tag, all of whose members are settled. */
  checkpoint(tag: Tag): void {
    this.checkpointed = tag;
    this.tags.delete(tag);
  }

  /** Whether nothing need wait for this id: it is ordered, noop, void or checkpointed. */
  isSettled(id: Id): boolean {
    const tag = tagOf(id);
    if (tag <= this.checkpointed) return true;
    const record = this.tags.get(tag);
    return record !== undefined && (record.settled.has(id) || record.members?.has(id) === false);
  }

  private advance(woken: Component[]): Id[] {
    const ordered: Id[] = [];
    // Those that are woken meanwhile join the end of this same array.
    for (const component of woken) {
      const members = this.follow(component)?.members ?? [];
      for (const member of members.sort((a, b) => (a.id < b.id ? -1 : 1))) {
        ordered.push(member.id);
        this.settle(member, woken);
      }
    }
    return ordered;
  }

  /** Follows edges until the component must wait, or is complete: then returns it. */
  private follow(component: Component): Component | undefined {
    for (let member; (member = component.unfinished.at(-1));) {
      const id = member.dependencies[member.followed++];
      if (id === undefined) {
        component.unfinished.pop();
        continue;
      }
      if (this.isSettled(id)) continue;
      const target = this.vertexOf(id);
      if (target.component === component) continue;
      if (target.root() === component.head) {
        component = mergeCycle(component, target);
        continue;
      }
      component.waitsFor = target;
      component.head.link(target);
      target.waiters.push(component.head);
      return undefined;
    }
    return component;
  }

  private settle(vertex: Vertex, woken: Component[]): void {
    this.vertices.delete(vertex.id);
    this.recordOf(tagOf(vertex.id)).settled.add(vertex.id);
    for (const waiter of vertex.waiters) {
      if (waiter.component === vertex.component) continue;
      waiter.cut();
      woken.push(waiter.component!);
    }
  }

  private vertexOf(id: Id): Vertex {
    let vertex = this.vertices.get(id);
    if (!vertex) this.vertices.set(id, (vertex = new Vertex(id)));
    return vertex;
  }

  private recordOf(tag: Tag): TagRecord {
    let record = this.tags.get(tag);
    if (!record) this.tags.set(tag, (record = { settled: new Set(), members: undefined }));
    return record;
  }
}

/** Merges the components on the chain of waits that leads from `start` up to `root`. */
function mergeCycle(root: Component, start: Vertex): Component {
  const { head } = root;
  let merged = root;
  for (let next = start.component!; next !== merged;) {
    const above = next.waitsFor!;
    // The smaller moves into the larger, so no vertex moves more than log n times.
    const [small, large] =
      next.members.length < merged.members.length ? [next, merged] : [merged, next];
    for (const member of small.members) {
      member.component = large;
      large.members.push(member);
    }
    for (const member of small.unfinished) large.unfinished.push(member);
    merged = large;
    next = above.component!;
  }
  merged.head = head;
  return merged;
}
