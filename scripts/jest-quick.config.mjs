// `npm run test:quick`: a cross-section of every layer that needs no server and no build.
import { readFileSync } from 'node:fs';

const { jest } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));

const files = [
  '{app,async,model,text}/*',
  'query/{derived,parse,planner,wide-filters}',
  'stores/{conformance,request-batcher,sql-write-runs,sqlite}',
  'commit/cache/cache',
  'session/!(manual)',
  'changes/subscriptions',
  'migrate/{move,push}',
  'transfer/{spellings,writes}',
  'graphql/{access,bad-input,entity-args,nested-writes,operations,resolvers,schema,variables}',
  'graphql/look-ahead/round-trips',
  'server/{auth,documents,monitoring,mounting,socket}',
  'docs/{links,options}',
];

const note = 'THIS WAS THE QUICK SELECTION. .ci/run runs every file on every store.';

export default {
  ...jest,
  rootDir: '..',
  testMatch: files.map((pattern) => `<rootDir>/test/${pattern}.test.ts`),
  reporters: ['default', ['<rootDir>/scripts/skip-reporter.mjs', { note }]],
};
