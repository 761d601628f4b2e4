import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Client } from 'pg';
import { type Server, type ServerKind, startServer, urlVariables } from '../../scripts/services';
import { dropStores, freshStore, type StoreKind } from '../../test/support/stores';
import { type Options, root } from './options';
import { cliOf, node } from './prepare';
import { type Environment, run, type Running, startProcess } from './processes';

/** A Storeweave configuration, and the variables that point it and its peers at their stores. */
export interface Project {
  readonly config: string;
  readonly env: Environment;
}

/** Owns the database servers, data and processes of one run. */
export class Stage {
  readonly folder = mkdtempSync(join(tmpdir(), 'storeweave-bench-'));
  private readonly databases = new Map<ServerKind, Promise<Server>>();
  private readonly shared = new Map<string, Promise<unknown>>();
  private running: Running[] = [];

  constructor(readonly options: Options) {}

  /** Makes something once for all the scenarios that ask for it. */
  once<T>(name: string, make: () => Promise<T>): Promise<T> {
    if (!this.shared.has(name)) this.shared.set(name, make());
    return this.shared.get(name) as Promise<T>;
  }

  /**
   * Builds a model's tables in new, empty stores. `config` is a file in models/, or an absolute
   * path.
   */
  async project(config: string, kinds: StoreKind[], variables: Environment = {}): Promise<Project> {
    const urls = await Promise.all(
      kinds.map(async (kind) => [
        `${kind.toUpperCase()}_URL`,
        (await freshStore(kind, await this.serverUrl(kind))).url,
      ]),
    );
    const project = {
      config: resolve(root, 'bench/models', config),
      env: { ...Object.fromEntries(urls), ...variables },
    };
    await this.command(project, 'migrate', 'push');
    return project;
  }

  command({ config, env }: Project, ...args: string[]): Promise<string> {
    return run(process.execPath, [cliOf(this.options), ...args, '--config', config], env);
  }

  async load(project: Project, entity: string, rows: object[]): Promise<void> {
    const file = join(this.folder, `${entity}.jsonl`);
    writeFileSync(file, rows.map((row) => JSON.stringify(row)).join('\n'));
    await this.command(project, 'import', entity, file);
  }

  /**
   * Starts Storeweave for a scenario with no peers. It uses the caller's Node.js, for which
   * SQLite's addon was built.
   */
  storeweaveAlone(project: Project): Promise<Running> {
    return this.storeweave(project, process.execPath);
  }

  storeweave({ config, env }: Project, runtime = node): Promise<Running> {
    const profile = this.options.profile
      ? ['--cpu-prof', `--cpu-prof-dir=${this.options.out}`]
      : [];
    return this.start(runtime, [...profile, cliOf(this.options), 'serve', '--config', config], env);
  }

  peer(file: string, { env }: Project): Promise<Running> {
    return this.start(node, [join(root, 'bench/peers', file)], env);
  }

  async stopContestants(): Promise<void> {
    await Promise.all(this.running.splice(0).map((server) => server.stop()));
  }

  async close(): Promise<void> {
    await this.stopContestants();
    try {
      await dropStores();
    } finally {
      await Promise.allSettled(
        [...this.databases.values()].map(async (server) => (await server).stop()),
      );
      rmSync(this.folder, { recursive: true, force: true });
    }
  }

  private async start(runtime: string, args: string[], env: Environment): Promise<Running> {
    const server = await startProcess(runtime, args, env);
    this.running.push(server);
    return server;
  }

  private async serverUrl(kind: StoreKind): Promise<string | undefined> {
    if (kind === 'sqlite' || kind === 'duckdb') return undefined;
    const borrowed = this.options.borrow && process.env[urlVariables[kind]];
    if (borrowed) return borrowed;
    if (!this.databases.has(kind)) this.databases.set(kind, startServer(kind));
    return (await this.databases.get(kind))?.url;
  }
}

/**
 * Runs statements one by one in the project's PostgreSQL database, and returns the last one's rows.
 */
export async function sql({ env }: Project, ...statements: string[]): Promise<object[]> {
  const client = new Client({ connectionString: env.POSTGRES_URL });
  await client.connect();
  try {
    let rows: object[] = [];
    for (const statement of statements) rows = (await client.query(statement)).rows;
    return rows;
  } finally {
    await client.end();
  }
}
