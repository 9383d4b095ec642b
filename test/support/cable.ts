import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import type { AddressInfo, Socket } from 'node:net';

export type CableState =
  | { readonly type: 'open' }
  /** Connections are reset, and new ones refused. */
  | { readonly type: 'cut' }
  /** Connections stay up and carry nothing, as when a router drops every packet. */
  | { readonly type: 'frozen' }
  | { readonly type: 'throttled'; readonly bytesPerSecond: number };

/** A TCP proxy on loopback between one process and a test's own broker, which can be made to fail. */
export class Cable {
  private state: CableState = { type: 'open' };
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer({ noDelay: true }, (near) => this.join(near));

  private constructor(private readonly brokerPort: () => number) {}

  static async open(brokerPort: () => number): Promise<Cable> {
    const cable = new Cable(brokerPort);
    await once(cable.server.listen(0, '127.0.0.1'), 'listening');
    return cable;
  }

  get url(): string {
    return `nats://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  set(state: CableState): void {
    this.state = state;
    for (const socket of this.sockets) {
      if (state.type === 'cut') socket.destroy();
      else if (state.type === 'frozen') socket.pause();
      else socket.resume();
    }
  }

  close(): void {
    this.set({ type: 'cut' });
    this.server.close();
  }

  private join(near: Socket): void {
    if (this.state.type === 'cut') return void near.destroy();
    const far = connect({ host: '127.0.0.1', port: this.brokerPort(), noDelay: true });
    this.carry(near, far);
    this.carry(far, near);
  }

  private carry(from: Socket, to: Socket): void {
    const goOn = (): void => void (this.state.type !== 'frozen' && from.resume());
    this.sockets.add(from);
    from.on('error', () => undefined);
    from.on('close', () => {
      this.sockets.delete(from);
      to.destroy();
    });
    from.on('data', (chunk: Buffer) => {
      const { state } = this;
      const holdMs = state.type === 'throttled' ? (1000 * chunk.length) / state.bytesPerSecond : 0;
      from.pause();
      to.write(chunk, () => (holdMs > 0 ? setTimeout(goOn, holdMs).unref() : goOn()));
    });
    if (this.state.type === 'frozen') from.pause();
  }
}
