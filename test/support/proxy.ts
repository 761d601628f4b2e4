import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { joinUrl, splitAddress, splitUrl } from './store-url';

export interface StoreProxy {
  /** The store's URL, through the proxy. */
  url: string;
  /** Resets every open connection. New ones still work. */
  cut(): void;
  /** While on, the store looks down: open connections are cut and new ones are reset. */
  refuse(on: boolean): void;
  /**
   * While on, bytes vanish in both directions. Connections that lost any are cut when it goes off.
   */
  blackhole(on: boolean): void;
  /**
   * Forwards the next matching request, swallows its reply and cuts that connection. Resolves once
   * it has.
   */
  dropReplyTo(matches: (request: Buffer) => boolean): Promise<void>;
  close(): Promise<void>;
}

interface Trap {
  matches(request: Buffer): boolean;
  sprung(): void;
}

interface Link {
  cut(): void;
  lostBytes: boolean;
  trap?: Trap;
}

/** A loopback TCP proxy that injects network faults in front of one server. */
export async function startProxy(url: string): Promise<StoreProxy> {
  const parts = splitUrl(url);
  const [address, ...others] = parts.hosts;
  if (!address || others.length > 0) {
    throw new Error("A proxy fronts one host: a cluster's clients would go round it.");
  }
  const target = splitAddress(address);
  const links = new Set<Link>();
  const traps = new Set<Trap>();
  let refusing = false;
  let swallowing = false;

  function forward(link: Link, bytes: Buffer, to: Socket): void {
    link.lostBytes ||= swallowing;
    if (!link.lostBytes) to.write(bytes);
  }

  function accept(client: Socket): void {
    client.on('error', () => undefined);
    if (refusing) return void client.resetAndDestroy();
    const store = connect({ ...target, noDelay: true });
    const link: Link = {
      lostBytes: false,
      cut() {
        links.delete(link);
        if (client.writable) client.resetAndDestroy();
        else client.destroy();
        store.destroy();
        link.trap?.sprung();
      },
    };
    links.add(link);
    client.on('data', (request: Buffer) => {
      link.trap ??= [...traps].find((trap) => trap.matches(request));
      if (link.trap) traps.delete(link.trap);
      forward(link, request, store);
    });
    store.on('data', (reply: Buffer) => (link.trap ? link.cut() : forward(link, reply, client)));
    store.on('error', () => link.cut());
    store.on('end', () => client.end());
    client.on('close', () => link.cut());
  }

  const server = createServer({ noDelay: true }, accept).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const cut = () => links.forEach((link) => link.cut());
  return {
    url: joinUrl({ ...parts, hosts: [`127.0.0.1:${(server.address() as AddressInfo).port}`] }),
    cut,
    refuse(on) {
      refusing = on;
      if (on) cut();
    },
    blackhole(on) {
      swallowing = on;
      if (!on) for (const link of links) if (link.lostBytes) link.cut();
    },
    dropReplyTo: (matches) => new Promise((sprung) => traps.add({ matches, sprung })),
    close() {
      cut();
      return new Promise((resolve) => server.close(() => resolve()));
    },
  };
}
