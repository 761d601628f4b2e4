import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import type { ServerConfig } from '../config';
import { STATEMENTS_HEADER } from '../operation/operations';
import type { ServerParts } from '../parts';
import { diagramPage } from './diagram';
import { exampleQueries } from './examples';

const HTML = 'text/html; charset=utf-8';

/** The build copies these into the package, so that the explorer works offline. */
const ASSETS = ['react.js', 'react-dom.js', 'graphiql.js', 'graphiql.css'];
const ASSET_FOLDER = join(__dirname, '../../../dist/explorer');

/** The explorer, which a browser gets at `/graphql`, and the diagram. */
export function addDevPages(
  app: FastifyInstance,
  { api, model, stores }: ServerParts,
  config: ServerConfig,
): void {
  app.addHook('onRequest', (request, reply, done) => {
    const wantsPage =
      request.method === 'GET' &&
      request.url === '/graphql' &&
      !request.headers.accept?.includes('json');
    if (!wantsPage) return done();
    void reply
      .type(HTML)
      .send(explorerPage(config.exampleQueries ?? exampleQueries(api.schema, model)));
  });
  app.get('/', (_request, reply) => reply.redirect('/graphql'));
  app.get('/diagram', (_request, reply) => reply.type(HTML).send(diagramPage(model, stores)));
  for (const name of ASSETS) {
    app.get(`/explorer/${name}`, (_request, reply) => {
      const type = name.endsWith('.css') ? 'text/css' : 'text/javascript';
      return reply.type(`${type}; charset=utf-8`).send(createReadStream(join(ASSET_FOLDER, name)));
    });
  }
}

function explorerPage(query: string): string {
  const settings = {
    defaultQuery: query,
    defaultHeaders: JSON.stringify({ [STATEMENTS_HEADER]: 'true' }, null, 2),
    // Projects that use the same port share localStorage, so each prefixes its keys.
    prefix: createHash('sha256').update(query).digest('hex').slice(0, 8),
  };
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Storeweave explorer</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/explorer/graphiql.css">
<body style="margin: 0">
<div id="explorer" style="height: 100vh"></div>
<script src="/explorer/react.js"></script>
<script src="/explorer/react-dom.js"></script>
<script src="/explorer/graphiql.js"></script>
<script>
const { prefix, ...settings } = ${JSON.stringify(settings).replaceAll('<', '\\u003c')};
const storage = {
  getItem: (key) => localStorage.getItem(prefix + key),
  setItem: (key, value) => localStorage.setItem(prefix + key, value),
  removeItem: (key) => localStorage.removeItem(prefix + key),
  clear: () => localStorage.clear(),
  get length() { return localStorage.length; },
};
const fetcher = GraphiQL.createFetcher({
  url: '/graphql',
  subscriptionUrl: location.origin.replace('http', 'ws') + '/graphql',
  enableIncrementalDelivery: false,
});
const link = React.createElement('a', { href: '/diagram', className: 'graphiql-logo-link' }, 'Diagram');
ReactDOM.createRoot(document.getElementById('explorer')).render(
  React.createElement(GraphiQL, { ...settings, fetcher, storage }, React.createElement(GraphiQL.Logo, null, link)),
);
</script>
</html>`;
}
