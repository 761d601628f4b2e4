import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Client, type ClientOptions } from 'cassandra-driver';
import { cachedFolder, requireBinary } from './install';
import { freePort, probePort } from './ports';
import { run } from './run';
import { startSecuredProcess } from './security';
import { host, type SecuredServer, type Server } from './server';
import { type Launch, startProcess } from './server-process';

const version = '5.0.9';

const pom = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>storeweave</groupId><artifactId>test-server</artifactId><version>1</version>
  <dependencies><dependency>
    <groupId>org.apache.cassandra</groupId><artifactId>cassandra-all</artifactId><version>${version}</version>
  </dependency></dependencies>
</project>`;

const logback = `<configuration>
  <appender name="out" class="ch.qos.logback.core.ConsoleAppender">
    <encoder><pattern>%date %level %msg%n</pattern></encoder>
  </appender>
  <root level="INFO"><appender-ref ref="out"/></root>
</configuration>`;

const openedPackages = [
  'java.io',
  'java.lang',
  'java.lang.reflect',
  'java.nio',
  'java.util',
  'java.util.concurrent',
  'java.util.concurrent.atomic',
  'jdk.internal.misc',
  'jdk.internal.ref',
  'sun.nio.ch',
];

export function cassandraUrl(port: number): string {
  return `cassandra://${host}:${port}/storeweave?localDataCenter=datacenter1`;
}

export async function startCassandra(): Promise<Server> {
  const port = await freePort();
  const lifecycle = await startProcess('cassandra', async (folder) => ({
    ...(await initialize(folder, port, {})),
    probe: () => execute(port, {}, 'SELECT key FROM system.local'),
  }));
  return { ...lifecycle, url: cassandraUrl(port) };
}

export function startSecuredCassandra(): Promise<SecuredServer> {
  return startSecuredProcess(
    'cassandra',
    async (folder, { port, user, password, ca, certFile, keyFile }) => {
      const keystore = join(folder, 'keystore.p12');
      const secret = 'keystore';
      const bundle = [
        '-in',
        certFile,
        '-inkey',
        keyFile,
        '-out',
        keystore,
        '-passout',
        `pass:${secret}`,
      ];
      await run(await requireBinary('openssl', 'openssl'), ['pkcs12', '-export', ...bundle]);
      const encryption = {
        enabled: true,
        optional: false,
        keystore,
        keystore_password: secret,
        store_type: 'PKCS12',
      };
      const firstLogin = {
        credentials: { username: 'cassandra', password: 'cassandra' },
        sslOptions: { ca },
      };
      const createRole = `CREATE ROLE IF NOT EXISTS ${user} WITH PASSWORD = '${password}' AND LOGIN = true AND SUPERUSER = true`;
      const settings = {
        authenticator: 'PasswordAuthenticator',
        client_encryption_options: encryption,
      };
      return {
        ...(await initialize(folder, port, settings)),
        probe: () => execute(port, firstLogin, createRole),
      };
    },
  );
}

async function initialize(
  folder: string,
  port: number,
  settings: object,
): Promise<Omit<Launch, 'probe'>> {
  const java = await requireBinary('java', 'default-jre-headless');
  const jars = join(await cachedFolder(`cassandra-${version}`, download), 'lib');
  const storagePort = await freePort();
  const config = {
    cluster_name: 'test',
    num_tokens: 1,
    partitioner: 'org.apache.cassandra.dht.Murmur3Partitioner',
    endpoint_snitch: 'SimpleSnitch',
    commitlog_sync: 'batch',
    listen_address: host,
    rpc_address: host,
    storage_port: storagePort,
    native_transport_port: port,
    auto_snapshot: false,
    // The default limits are too tight for a machine that also runs the tests and seven other
    // servers.
    read_request_timeout: '20s',
    write_request_timeout: '20s',
    seed_provider: [
      {
        class_name: 'org.apache.cassandra.locator.SimpleSeedProvider',
        parameters: [{ seeds: `${host}:${storagePort}` }],
      },
    ],
    ...settings,
  };
  // JSON is valid YAML.
  await writeFile(join(folder, 'cassandra.yaml'), JSON.stringify(config, null, 2));
  await writeFile(join(folder, 'logback.xml'), logback);
  return { command: java, args: javaArgs(folder, jars) };
}

function javaArgs(folder: string, jars: string): string[] {
  return [
    // The optimizing compiler is off, since short runs never repay its processor time.
    ...['-Xms1g', '-Xmx2g', '-XX:TieredStopAtLevel=1', '-XX:+UseParallelGC'],
    ...openedPackages.map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
    `-javaagent:${join(jars, 'jamm-0.4.0.jar')}`,
    `-Dcassandra.config=${pathToFileURL(join(folder, 'cassandra.yaml')).href}`,
    `-Dcassandra.storagedir=${join(folder, 'data')}`,
    '-Dlogback.configurationFile=logback.xml',
    '-Dcassandra-foreground=yes',
    '-Dcassandra.skip_wait_for_gossip_to_settle=0',
    '-Dcassandra.ring_delay_ms=0',
    '-Dcassandra.superuser_setup_delay_ms=0',
    ...['-cp', join(jars, '*'), 'org.apache.cassandra.service.CassandraDaemon'],
  ];
}

async function download(folder: string): Promise<void> {
  await writeFile(join(folder, 'pom.xml'), pom);
  const goal = ['dependency:copy-dependencies', '-DoutputDirectory=lib', '-DincludeScope=runtime'];
  await run(await requireBinary('mvn', 'maven'), ['--batch-mode', '--quiet', ...goal], {
    cwd: folder,
  });
}

async function execute(
  port: number,
  options: Partial<ClientOptions>,
  statement: string,
): Promise<void> {
  await probePort(port);
  const client = new Client({
    contactPoints: [`${host}:${port}`],
    localDataCenter: 'datacenter1',
    ...options,
  });
  try {
    await client.execute(statement);
  } finally {
    await client.shutdown();
  }
}
