import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openData } from '../../src/app/open-data';
import { createMigrations, type Migrations } from '../../src/migrate/migrations';
import { pendingChanges } from '../../src/migrate/pending';
import { foldersOf } from '../../src/migrate/versions/files';
import type { Migration } from '../../src/migrate/versions/migration';
import { namedClass } from '../../src/model/build/named-class';
import { defineEntity } from '../../src/model/define-entity';
import type { EntityClass, Row } from '../../src/model/model';
import { pick } from '../../src/model/values/identity';
import { parseWhere } from '../../src/query/parse-where';
import { trustedScope } from '../../src/query/parse-scope';
import { Planner } from '../../src/query/planner';
import { freshStore, temporaryFolder, type StoreKind } from '../support/stores';

/** An entity with an integer key `id`, unless `options` has another. */
export function entity(name: string, columns: object, options: object = {}): EntityClass {
  return defineEntity(namedClass(name), {
    store: 'main',
    key: { id: 'int' },
    columns,
    ...options,
  } as never);
}

/** Stores and a folder of migrations that outlive each version of the entities. */
export class Project {
  readonly directory = temporaryFolder();
  entities: EntityClass[] = [];
  private readonly modules = new Map<string, object>();

  constructor(public urls: Record<string, string>) {}

  static async on(kinds: Record<string, StoreKind>) {
    const urls = Object.entries(kinds).map(
      async ([name, kind]) => [name, (await freshStore(kind)).url] as const,
    );
    return new Project(Object.fromEntries(await Promise.all(urls)));
  }

  with(...entities: EntityClass[]) {
    this.entities = entities;
    return this;
  }

  /** Each call opens the stores afresh, as a new process would. */
  async open<T>(
    work: (data: Awaited<ReturnType<typeof openData>>, migrations: Migrations) => Promise<T>,
  ) {
    const config = { entities: this.entities, stores: this.urls, directory: this.directory };
    const data = await openData(config);
    const load = async (path: string) => this.modules.get(path) ?? jest.requireActual(path);
    try {
      return await work(data, createMigrations(data.stores, foldersOf(config), load));
    } finally {
      await data.close();
    }
  }

  push: Migrations['push'] = (options) => this.open((_, migrations) => migrations.push(options));
  generate: Migrations['generate'] = (name, options) =>
    this.open((_, migrations) => migrations.generate(name, options));
  up: Migrations['up'] = (options) => this.open((_, migrations) => migrations.up(options));
  down: Migrations['down'] = (options) => this.open((_, migrations) => migrations.down(options));
  status: Migrations['status'] = () => this.open((_, migrations) => migrations.status());
  restore: Migrations['restore'] = (name, options) =>
    this.open((_, migrations) => migrations.restore(name, options));
  pending = () => this.open(({ stores }) => pendingChanges(stores));
  states = async () => (await this.status()).migrations.map(({ state }) => state);

  /** A hand-written migration, whose functions may close over the test's variables. */
  write(
    name: string,
    up: (db: Migration) => Promise<void>,
    down?: (db: Migration) => Promise<void>,
  ) {
    const path = join(this.directory, 'migrations', `${name}.ts`);
    mkdirSync(join(this.directory, 'migrations'), { recursive: true });
    writeFileSync(path, String(up));
    this.modules.set(path, { up, down });
    return path;
  }

  insert(name: string, rows: Row[]) {
    return this.open(({ model, coordinator }) =>
      coordinator.run((unit) => rows.forEach((row) => unit.insert(model.entity(name), row))),
    );
  }

  rows(name: string, where: object = {}, maxScanRows = 100_000) {
    return this.open(async ({ model, coordinator }) => {
      const target = model.entity(name);
      const filter = parseWhere(target, where, trustedScope);
      const order = target.key.map((column) => ({ path: [], column, descending: false }));
      const rows = await new Planner(coordinator.begin(), { maxScanRows }).rows({
        entity: target,
        filter,
        order,
      });
      return rows.map((row) => pick(target.columns, row));
    });
  }

  raw(...statements: string[]) {
    return this.open(async ({ stores }) => {
      const { store } = stores.named('main');
      await store.structure.createNamespace();
      let result: unknown;
      for (const statement of statements) result = await store.raw!(statement, [], {});
      return result;
    });
  }
}

export const range = (count: number) => Array.from({ length: count }, (_, index) => index + 1);
