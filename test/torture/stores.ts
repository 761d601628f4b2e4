import { startServer, urlVariables, type Server, type ServerKind } from '../../scripts/services';
import { startProxy, type StoreProxy } from '../support/proxy';
import { freshStore, type StoreKind } from '../support/stores';

export interface TortureStore {
  readonly kind: StoreKind;
  readonly url: string;
  readonly proxy?: StoreProxy;
  /** Only a server that this run started, as no other may be killed. */
  readonly server?: Server;
  close(): Promise<void>;
}

/** With `borrow`, a server named in the environment is used instead of a new one. */
export async function startStore(kind: StoreKind, borrow: boolean): Promise<TortureStore> {
  const embedded = kind === 'sqlite' || kind === 'duckdb';
  const server =
    embedded || (borrow && process.env[urlVariables[kind]])
      ? undefined
      : await startServer(kind as ServerKind);
  const { url, drop } = await freshStore(kind, server?.url);
  const proxy = embedded || kind === 'redis-cluster' ? undefined : await startProxy(url);
  return {
    ...{ kind, url, proxy, server },
    async close() {
      await proxy?.close();
      await (server ? server.stop() : drop());
    },
  };
}
