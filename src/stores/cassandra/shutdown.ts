import type { Client } from 'cassandra-driver';

/** The parts of the driver that its types leave out. */
interface Internals {
  readonly hosts: {
    on(
      event: 'add' | 'remove',
      listener: (host: { shutdown(wait: boolean): Promise<void> }) => void,
    ): void;
  };
  readonly controlConnection: { readonly connection: { close(): void } | null; shutdown(): void };
}

const ignore = (): void => undefined;

/**
 * When the driver reconnects it replaces its hosts, and leaves the old ones reconnecting for ever.
 */
export function closeReplacedHosts(client: Client): void {
  (client as unknown as Internals).hosts.on(
    'remove',
    (host) => void host.shutdown(true).catch(ignore),
  );
}

/**
 * `shutdown` misses a reconnection that is under way, whose socket would then keep the process
 * alive.
 */
export async function shutDownClient(client: Client): Promise<void> {
  const { hosts, controlConnection } = client as unknown as Internals;
  hosts.on('add', (host) => {
    controlConnection.connection?.close();
    host.shutdown(false).catch(ignore);
  });
  controlConnection.shutdown();
  await client.shutdown().catch(ignore);
  controlConnection.connection?.close();
}
