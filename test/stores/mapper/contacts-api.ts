import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { StoreweaveError, type DataMapper, type MappedRow } from 'storeweave';

/**
 * `refuse` answers 422, `crash` answers 500, `drop` does the work and hangs up, and `stall` never
 * answers.
 */
type Fault = 'refuse' | 'crash' | 'drop' | 'stall';

/** A REST service on the loopback interface, and its data mapper. */
export async function startContactsApi() {
  const rows = new Map<string, MappedRow>();
  const requests: string[] = [];
  const hooks: { before?: (request: string) => Fault | void | Promise<Fault | void> } = {};
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url!, 'http://localhost');
    const [id, body] = [pathname.slice(1), await text(request)];
    const line = `${request.method} ${decodeURIComponent(request.url!)}`;
    requests.push(line);
    const fault = await hooks.before?.(line);
    if (fault === 'stall') return;
    if (fault === 'refuse' || fault === 'crash') {
      return void response.writeHead(fault === 'crash' ? 500 : 422).end();
    }
    if (request.method === 'DELETE') rows.delete(id);
    else if (request.method !== 'GET') rows.set(id, { ...rows.get(id), ...JSON.parse(body) });
    if (fault === 'drop') return void request.socket.destroy();
    const wanted = [...searchParams].filter(([name]) => name !== 'from');
    const found = [...rows.values()].filter((row) =>
      wanted.every(([name, list]) => list.split(',').includes(`${row[name]}`)),
    );
    const from = searchParams.get('from');
    response.end(JSON.stringify(from === null ? found : found.slice(+from, +from + 2)));
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  async function call(method: string, path: string, signal: AbortSignal, body?: object) {
    const headers = { connection: 'close' };
    const response = await fetch(`${base}/${path}`, {
      method,
      signal,
      headers,
      body: body && JSON.stringify(body),
    });
    if (response.status === 422) {
      throw new StoreweaveError('BAD_USER_INPUT', 'The service refused the contact.');
    }
    if (!response.ok) throw new Error(`secret detail ${response.status}`);
    return (await response.json()) as MappedRow[];
  }

  const mapper: DataMapper = {
    load: (keys, { signal }) => call('GET', `?id=${keys.map(({ id }) => id).join()}`, signal),
    async *list(where, { signal }) {
      const query = Object.entries(where).map(([name, values]) => `&${name}=${values.join()}`);
      for (let from = 0; ; from += 2) {
        const page = await call('GET', `?from=${from}${query.join('')}`, signal);
        yield page;
        if (page.length < 2) return;
      }
    },
    insert: (row, { signal }) => call('PUT', `${row.id}`, signal, row),
    update: ({ id }, changes, { signal }) => call('PATCH', `${id}`, signal, changes),
    delete: ({ id }, { signal }) => call('DELETE', `${id}`, signal),
  };
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  return { rows, requests, hooks, mapper, close };
}
