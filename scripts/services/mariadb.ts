import { writeFile } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { type ConnectionOptions, createConnection } from 'mysql2/promise';
import { requireBinary } from './install';
import { freePort } from './ports';
import { run } from './run';
import { startSecuredProcess } from './security';
import { host, type SecuredServer, type Server } from './server';
import { type Launch, startProcess } from './server-process';

export function mariadbUrl(port: number): string {
  return `mysql://root@${host}:${port}/storeweave`;
}

export async function startMariadb(): Promise<Server> {
  const port = await freePort();
  const url = mariadbUrl(port);
  const lifecycle = await startProcess('mariadb', async (folder) => ({
    ...(await initialize(folder, port, [])),
    probe: () => probe({ uri: url }),
  }));
  return { ...lifecycle, url };
}

export function startSecuredMariadb(): Promise<SecuredServer> {
  return startSecuredProcess(
    'mariadb',
    async (folder, { port, user, password, ca, certFile, keyFile }) => {
      const launch = await initialize(folder, port, [
        `CREATE USER IF NOT EXISTS '${user}'@'%' IDENTIFIED BY '${password}';`,
        `GRANT ALL ON *.* TO '${user}'@'%';`,
        `DELETE FROM mysql.global_priv WHERE user IN ('root', '');`,
        'FLUSH PRIVILEGES;',
      ]);
      return {
        ...launch,
        args: [
          ...launch.args,
          '--require-secure-transport=ON',
          `--ssl-cert=${certFile}`,
          `--ssl-key=${keyFile}`,
        ],
        probe: () => probe({ host, port, user, password, ssl: { ca } }),
      };
    },
  );
}

async function initialize(
  folder: string,
  port: number,
  statements: string[],
): Promise<Omit<Launch, 'probe'>> {
  const command = await requireBinary('mariadbd', 'mariadb-server');
  const installer = await requireBinary('mariadb-install-db', 'mariadb-server');
  // A starting server deletes every temporary table in its tmpdir, other servers' too, so each has
  // its own.
  const common = [
    '--no-defaults',
    `--user=${userInfo().username}`,
    `--datadir=${folder}/data`,
    `--tmpdir=${folder}`,
  ];
  await run(installer, [...common, '--auth-root-authentication-method=normal', '--skip-test-db']);
  const initFile = join(folder, 'init.sql');
  await writeFile(
    initFile,
    ['CREATE DATABASE IF NOT EXISTS storeweave;', ...statements, ''].join('\n'),
  );
  const network = [
    `--socket=${folder}/socket`,
    `--bind-address=${host}`,
    `--port=${port}`,
    '--max-connections=300',
  ];
  return {
    command,
    args: [...common, ...network, '--character-set-server=utf8mb4', `--init-file=${initFile}`],
  };
}

async function probe(options: ConnectionOptions): Promise<void> {
  const connection = await createConnection(options);
  await connection.end();
}
