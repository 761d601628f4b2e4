import type { CallContext } from '../../query/reader';
import { untilAborted } from '../calls';
import type { Endpoint, RedisAddress } from './address';
import { translateFailure } from './failures';
import { isReply, NodeConnection, ConnectionFailure, type Request } from './node-connection';
import type { Script } from './scripts/script';

const MAX_REDIRECTIONS = 5;

/**
 * Routes requests to one server, or to the primaries of a cluster. The driver's cluster client is
 * not used, because it cannot tell a command that was never sent from one whose response was lost.
 */
export class Connection {
  /** The store's name, for messages. */
  name = 'redis';
  private readonly nodes = new Map<string, NodeConnection>();
  private readonly owners = new Map<string, NodeConnection>();

  constructor(readonly address: RedisAddress) {
    for (const endpoint of address.endpoints) this.connectionTo(endpoint);
  }

  /** Returns a key's hash tag. One script can use several keys only if their tags are equal. */
  slotOf(key: string): string {
    return this.address.cluster ? (/\{([^}]+)\}/.exec(key)?.[1] ?? key) : '';
  }

  /** Runs a script on the server that holds `key`. Scripts take and return JSON. */
  async run<T>(script: Script, key: string, input: object, context: CallContext = {}): Promise<T> {
    const request = { script, key, input: JSON.stringify(input) };
    const reply = await this.reported(
      `EVALSHA ${script.name} ${key}`,
      context,
      script.changesRows,
      () => this.route(request, key),
    );
    return JSON.parse(reply as string) as T;
  }

  /** Runs a command that is safe to repeat, on the server that holds `key`. */
  command<T>(
    key: string,
    words: readonly (string | number)[],
    context: CallContext = {},
  ): Promise<T> {
    return this.reported(`${words[0]} ${key}`, context, false, () =>
      this.route({ words }, key),
    ) as Promise<T>;
  }

  async reported(
    text: string,
    context: CallContext,
    writes: boolean,
    send: () => Promise<unknown>,
  ): Promise<unknown> {
    context.signal?.throwIfAborted();
    const started = performance.now();
    try {
      // A write ignores the signal, so that its caller learns whether it took effect.
      return await (writes ? send() : untilAborted(send(), context.signal));
    } catch (error) {
      if (error instanceof ConnectionFailure || isReply(error)) {
        throw translateFailure(this.name, error, writes);
      }
      throw error;
    } finally {
      context.onStatement?.({ store: this.name, text, durationMs: performance.now() - started });
    }
  }

  /** Sends a request, and tries another node only if the last one certainly did not run it. */
  async route(request: Request, key?: string): Promise<unknown> {
    const slot = key === undefined ? undefined : this.slotOf(key);
    const unreachable = new Set<NodeConnection>();
    let node =
      (slot === undefined ? undefined : this.owners.get(slot)) ??
      (this.nodes.values().next().value as NodeConnection);
    if (!this.address.cluster) return node.send(request);
    for (let redirections = 0; ;) {
      try {
        return await node.send(request);
      } catch (error) {
        const owner = this.redirection(error, node);
        if (error instanceof ConnectionFailure) this.demote(node, unreachable);
        const mayTryAnother =
          error instanceof ConnectionFailure && !error.sent && redirections === 0;
        const next = mayTryAnother
          ? [...this.nodes.values()].find((other) => !unreachable.has(other))
          : owner;
        if (!next || (owner && ++redirections > MAX_REDIRECTIONS)) throw error;
        if (unreachable.has(next)) throw new ConnectionFailure(false, undefined);
        if (owner && slot !== undefined) this.owners.set(slot, owner);
        node = next;
      }
    }
  }

  /** The server, or every node of the cluster that holds data. */
  async primaries(): Promise<NodeConnection[]> {
    if (!this.address.cluster) return [...this.nodes.values()];
    const slots = await this.command<[number, number, [string | null, number]][]>('', [
      'CLUSTER',
      'SLOTS',
    ]);
    const seed = this.address.endpoints[0] as Endpoint;
    return [
      ...new Set(
        slots.map(([, , [host, port]]) => this.connectionTo({ host: host || seed.host, port })),
      ),
    ];
  }

  async close(): Promise<void> {
    await Promise.all([...this.nodes.values()].map((node) => node.close()));
  }

  private redirection(error: unknown, from: NodeConnection): NodeConnection | undefined {
    const [, host, port] = (isReply(error) && /^MOVED \d+ (.*):(\d+)$/.exec(error.message)) || [];
    return port === undefined
      ? undefined
      : this.connectionTo({ host: host || from.endpoint.host, port: Number(port) });
  }

  /** Moves a failed node to the back of the list, since the others know which node replaced it. */
  private demote(node: NodeConnection, unreachable: Set<NodeConnection>): void {
    unreachable.add(node);
    this.nodes.delete(nameOf(node.endpoint));
    this.nodes.set(nameOf(node.endpoint), node);
    for (const [slot, owner] of this.owners) if (owner === node) this.owners.delete(slot);
  }

  private connectionTo(endpoint: Endpoint): NodeConnection {
    const node = this.nodes.get(nameOf(endpoint)) ?? new NodeConnection(endpoint, this.address);
    this.nodes.set(nameOf(endpoint), node);
    return node;
  }
}

const nameOf = ({ host, port }: Endpoint): string => `${host}:${port}`;
