import { existsSync, readdirSync } from 'node:fs';
import { chmod, chown, readdir, realpath, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Client, type ClientConfig } from 'pg';
import { requireBinary } from './install';
import { freePort } from './ports';
import { run } from './run';
import { startSecuredProcess } from './security';
import { host, type SecuredServer, type Server } from './server';
import { type Launch, startProcess } from './server-process';

export interface PostgresOptions {
  /** 0 switches PREPARE TRANSACTION off, as a stock server has it. */
  maxPreparedTransactions?: number;
  /** Sort text as English does, like most users' databases, and not by bytes. */
  englishCollation?: boolean;
}

export function postgresUrl(port: number): string {
  return `postgres://postgres@${host}:${port}/postgres`;
}

export async function startPostgres(options: PostgresOptions = {}): Promise<Server> {
  const port = await freePort();
  const url = postgresUrl(port);
  const lifecycle = await startProcess('postgres', async (folder) => ({
    ...(await initialize(folder, port, options, ['-U', 'postgres', '-A', 'trust'])),
    probe: () => probe({ connectionString: url }),
  }));
  return { ...lifecycle, url };
}

export function startSecuredPostgres(): Promise<SecuredServer> {
  return startSecuredProcess(
    'postgres',
    async (folder, { port, user, password, ca, certFile, keyFile }) => {
      await writeFile(join(folder, 'password'), password);
      await chmod(keyFile, 0o600);
      const launch = await initialize(folder, port, {}, [
        '-U',
        user,
        '-A',
        'scram-sha-256',
        '--pwfile=password',
      ]);
      await writeFile(
        join(folder, 'data', 'pg_hba.conf'),
        `hostssl all all ${host}/32 scram-sha-256\n`,
      );
      return {
        ...launch,
        args: [
          ...launch.args,
          '--ssl=on',
          `--ssl_cert_file=${certFile}`,
          `--ssl_key_file=${keyFile}`,
        ],
        probe: () => probe({ host, port, user, password, database: 'postgres', ssl: { ca } }),
      };
    },
  );
}

async function initialize(
  folder: string,
  port: number,
  { maxPreparedTransactions = 100, englishCollation = false }: PostgresOptions,
  loginArgs: string[],
): Promise<Omit<Launch, 'probe'>> {
  const initdb = await realpath(await requireBinary('initdb', 'postgresql', debianBinFolders));
  const account = await unprivilegedAccount();
  if (account) {
    for (const name of ['.', ...(await readdir(folder))]) {
      await chown(join(folder, name), account.uid, account.gid);
    }
  }
  const canUseIcu = (await run(initdb, ['--help'])).includes('--icu-locale');
  const collation =
    englishCollation && canUseIcu ? ['--locale-provider=icu', '--icu-locale=en-US'] : [];
  const locale = process.platform === 'linux' ? 'C.UTF-8' : 'C';
  await run(
    initdb,
    ['-D', 'data', '-E', 'UTF8', '--locale', locale, '--no-sync', ...collation, ...loginArgs],
    {
      cwd: folder,
      ...account,
    },
  );
  const settings = [
    `--max_prepared_transactions=${maxPreparedTransactions}`,
    '--max_connections=300',
  ];
  return {
    command: join(dirname(initdb), 'postgres'),
    args: ['-D', 'data', '-p', String(port), '-h', host, '-k', '', ...settings],
    account,
    // SIGQUIT is as quick as SIGKILL, but lets PostgreSQL free its shared memory.
    stopSignal: 'SIGQUIT',
  };
}

function debianBinFolders(): string[] {
  const root = '/usr/lib/postgresql';
  const versions = existsSync(root) ? readdirSync(root) : [];
  return versions
    .sort((a, b) => Number(b) - Number(a))
    .map((version) => join(root, version, 'bin'));
}

/** PostgreSQL refuses to run as root. */
async function unprivilegedAccount(): Promise<Launch['account']> {
  if (process.getuid?.() !== 0) return undefined;
  return {
    uid: Number(await run('id', ['-u', 'postgres'])),
    gid: Number(await run('id', ['-g', 'postgres'])),
  };
}

async function probe(config: ClientConfig): Promise<void> {
  const client = new Client({ ...config, connectionTimeoutMillis: 5000 });
  await client.connect();
  await client.end();
}
