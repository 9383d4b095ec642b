/**
 * A node of a forest whose trees are joined and split, and which finds a node's root in amortized
 * logarithmic time: Sleator and Tarjan's link-cut tree. Walking up parent pointers instead would
 * cost a long blocked chain its whole length at every commit.
 *
 * Each tree is cut into paths, and each path is a splay tree ordered from the root downward.
 */
export class ForestNode {
  /** The parent in the splay tree or, at its top, the node that the whole path hangs from. */
  private up: ForestNode | undefined = undefined;
  private nearer: ForestNode | undefined = undefined;
  private farther: ForestNode | undefined = undefined;

  /** Hangs this node, which must be a root, under a node of another tree. */
  link(parent: ForestNode): void {
    this.expose();
    parent.expose();
    this.up = parent;
  }

  /** Makes this node the root of its own subtree. */
  cut(): void {
    this.expose();
    if (this.nearer) this.nearer.up = undefined;
    this.nearer = undefined;
  }

  root(): ForestNode {
    this.expose();
    let root = this.nearer;
    if (!root) return this;
    while (root.nearer) root = root.nearer;
    root.splay();
    return root;
  }

  /** Makes the way from the root to this node one path, with this node atop its splay tree. */
  private expose(): void {
    this.splay();
    this.farther = undefined;
    while (this.up) {
      this.up.splay();
      this.up.farther = this;
      this.rotate();
    }
  }

  private splayParent(): ForestNode | undefined {
    return this.up?.nearer === this || this.up?.farther === this ? this.up : undefined;
  }

  private splay(): void {
    for (let parent; (parent = this.splayParent()); this.rotate()) {
      const grandparent = parent.splayParent();
      if (!grandparent) continue;
      const inLine = (grandparent.nearer === parent) === (parent.nearer === this);
      (inLine ? parent : this).rotate();
    }
  }

  private rotate(): void {
    const parent = this.up!;
    const grandparent = parent.up;
    const inner = parent.nearer === this ? this.farther : this.nearer;
    if (parent.nearer === this) {
      parent.nearer = inner;
      this.farther = parent;
    } else {
      parent.farther = inner;
      this.nearer = parent;
    }
    if (inner) inner.up = parent;
    if (grandparent?.nearer === parent) grandparent.nearer = this;
    else if (grandparent?.farther === parent) grandparent.farther = this;
    parent.up = this;
    this.up = grandparent;
  }
}
