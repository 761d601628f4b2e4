// Keeps docs/dependencies.md true: the versions that it lists, and the private parts that src/
// uses.
import 'reflect-metadata';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Socket } from 'node:net';
import { dirname, join } from 'node:path';
import { TESTED_VERSIONS } from '../../src/errors/missing-internal';
import { checkGraphqlInternals } from '../../src/graphql/check-internals';

const root = join(__dirname, '../..');
const load = createRequire(__filename);
const read = (path: string) => readFileSync(join(root, path), 'utf8');
const manifest = JSON.parse(read('package.json'));

/** The cells of the table under a heading, without the header and without backticks. */
function tableUnder(heading: string): string[][] {
  const section = read('docs/dependencies.md').split(`\n## ${heading}\n`)[1].split('\n## ')[0];
  const rows = section.split('\n').filter((line) => line.startsWith('| `'));
  return rows.map((row) =>
    row
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim().replaceAll('`', '')),
  );
}

function expectMethods(object: any, ...names: string[]): void {
  expect(names.filter((name) => typeof object[name] !== 'function')).toEqual([]);
}

const probes: Record<string, () => void | Promise<void>> = {
  graphql: checkGraphqlInternals,

  'type-graphql'() {
    checkGraphqlInternals();
    const file = load(join(dirname(load.resolve('type-graphql')), 'decorators/Authorized.js'));
    const original = file.Authorized;
    file.Authorized = 'replaced';
    const exported = load('type-graphql').Authorized;
    file.Authorized = original;
    expect(exported).toBe('replaced');
  },

  'graphql-jit'() {
    const { buildSchema, parse } = load('graphql');
    const schema = buildSchema('type Query { a: Int } type Mutation { b: Int }');
    const asQuery = Object.assign(Object.create(schema), {
      getRootType: () => schema.getMutationType(),
    });
    schema.getMutationType().getFields().b.resolve = () => 2;
    const compiled = load('graphql-jit').compileQuery(asQuery, parse('{ b }'));
    expect(compiled.query({}, {}, {})).toEqual({ data: { b: 2 } });
  },

  async '@apollo/server'() {
    const { ApolloServerPluginUsageReportingDisabled } = load('@apollo/server/plugin/disabled');
    expect(ApolloServerPluginUsageReportingDisabled().__internal_plugin_id__).toBe(
      'UsageReporting',
    );
    const document = load('graphql').parse('{ __typename }');
    const plugin = {
      requestDidStart: async (context: object) => void Object.assign(context, { document }),
    };
    const { ApolloServer } = load('@apollo/server');
    const server = new ApolloServer({
      typeDefs: 'type Query { a: Int }',
      documentStore: null,
      plugins: [plugin, ApolloServerPluginUsageReportingDisabled()],
    });
    const { body } = await server.executeOperation({ query: 'not GraphQL' });
    await server.stop();
    expect(body.singleResult.data).toEqual({ __typename: 'Query' });
  },

  pg() {
    const { Client, Query } = load('pg');
    const client = new Client();
    expect(Object.keys(client)).toEqual(expect.arrayContaining(['processID', 'secretKey']));
    expectMethods(
      client.connection,
      'parse',
      'execute',
      'close',
      'sync',
      'sendCopyFromChunk',
      'endCopyFrom',
    );
    expectMethods(client.connection.stream, 'cork', 'pause', 'destroy');
    const events = [
      'DataRow',
      'CommandComplete',
      'EmptyQuery',
      'CopyInResponse',
      'Error',
      'ReadyForQuery',
    ];
    expectMethods(Query.prototype, ...events.map((event) => `handle${event}`));
  },

  async mongodb() {
    const client = new (load('mongodb').MongoClient)('mongodb://127.0.0.1');
    expect(client.startSession().serverSession.isDirty).toBe(false);
    expect(read('node_modules/mongodb/lib/sessions.js')).toContain('if (session.isDirty)');
    await client.close();
  },

  'cassandra-driver'() {
    const { Client, types } = load('cassandra-driver');
    const client = new Client({ contactPoints: ['127.0.0.1'], localDataCenter: 'unused' });
    expectMethods(client.hosts, 'on');
    expectMethods(client.controlConnection, 'shutdown');
    expect(client.controlConnection.connection).toBeNull();
    expectMethods(load('cassandra-driver/lib/host').Host.prototype, 'shutdown');
    expect(new types.LocalDate(2024, 2, 29).date.toISOString()).toBe('2024-02-29T00:00:00.000Z');
    expect(read('node_modules/cassandra-driver/lib/readers.js')).toContain('err.consistencies =');
  },

  mysql2() {
    const stream = new Socket();
    const connection = load('mysql2').createConnection({ stream });
    expect(connection.stream).toBe(stream);
    connection.on('error', () => undefined).destroy();
  },

  '@duckdb/node-api'() {
    expectMethods(load('@duckdb/node-api/lib/vectors/dataAccessors').textDecoder, 'decode');
  },
};

describe.each(tableUnder('Versions'))('%s', (name, range, tested) => {
  test('has the listed range and is installed at the tested version', () => {
    expect(manifest.dependencies[name] ?? manifest.peerDependencies[name]).toBe(range);
    expect(JSON.parse(read(`node_modules/${name}/package.json`)).version).toBe(tested);
  });

  test('is pinned, or else checked at run time', () => {
    expect(TESTED_VERSIONS[name as keyof typeof TESTED_VERSIONS] ?? range).toBe(tested);
  });

  test('still has its private parts', () => probes[name]());
});

test('each package with private parts has a listed version and a probe, and the named files exist', () => {
  const parts = tableUnder('Private parts');
  const names = Object.keys(probes).sort();
  expect([...new Set(parts.map(([name]) => name))].sort()).toEqual(names);
  expect(
    tableUnder('Versions')
      .map(([name]) => name)
      .sort(),
  ).toEqual(names);
  const paths = parts.flatMap(([, , files]) => files.split(', '));
  expect(paths.filter((path) => !existsSync(join(root, path)))).toEqual([]);
});

test('a missing private part is named, with the version to install', () => {
  const holder = globalThis as any;
  const metadata = load('type-graphql').getMetadataStorage();
  holder.TypeGraphQLMetadataStorage = Object.create(metadata, { clone: { value: undefined } });
  try {
    expect(checkGraphqlInternals).toThrow(
      /"type-graphql" lacks MetadataStorage\.clone.*type-graphql@2\.0\.0-rc\.4$/,
    );
  } finally {
    holder.TypeGraphQLMetadataStorage = metadata;
  }
});
