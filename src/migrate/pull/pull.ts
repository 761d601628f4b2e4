import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { didYouMean } from '../../errors/did-you-mean';
import { silentLogger } from '../../errors/logger';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { connect } from '../../stores/connect';
import type { Store } from '../../stores/store';
import { DEFAULT_LEASE_MS } from '../../stores/store-set';
import type { TableShape } from '../../stores/structure';
import { isBookkeeping } from './bookkeeping';
import { entitiesOf, tableLabel } from './entities';
import { printConfig, withoutSecrets, type StoreSetting } from './print-config';
import { fileNameOf, printEntity } from './print-entity';
import { addRelations } from './relations';

export interface PullOptions {
  readonly out: string;
  readonly public?: boolean;
  /** The store's name in the configuration. */
  readonly store?: string;
  /** Only these tables, each as `name` or `schema.name`. */
  readonly tables?: readonly string[];
  /** Replaces files that are there. */
  readonly force?: boolean;
  /** The name of the configuration file in `out`. */
  readonly config?: string;
}

export interface PullResult {
  readonly config: string;
  readonly entities: string[];
  /** What could not be mapped, a sentence each. */
  readonly notes: string[];
  /**
   * The environment variable that must hold the URL, since that has a secret which is in no file.
   */
  readonly variable?: string;
  /** Whether Storeweave has to add something of its own to the database before it can serve it. */
  readonly needsPush: boolean;
}

/** Writes entities and a configuration for an existing database, which it only reads. */
export async function pull(url: string, options: PullOptions): Promise<PullResult> {
  const { store: name = 'database', config = 'storeweave.config.ts' } = options;
  if (!/^[A-Za-z][\w-]{0,47}$/.test(name)) {
    throw new SetupError(
      'Name the store with a letter and at most 47 more letters, digits, hyphens and underscores.',
    );
  }
  const out = resolve(options.out);
  const configPath = resolve(out, config);
  if (dirname(configPath) !== out || !/\.[cm]?ts$/.test(configPath)) {
    throw new SetupError(
      'The configuration is a TypeScript file in the --out folder. Give --config such a name.',
    );
  }
  const store = readingStore(name, url);
  try {
    await store.open({
      name,
      entities: [],
      leaseMs: DEFAULT_LEASE_MS,
      lockTimeoutMs: DEFAULT_LEASE_MS,
      logger: silentLogger,
    });
    const found = chosen(await store.structure.inspect(), options.tables);
    const leftOut = options.tables ? [] : found.filter(isBookkeeping);
    const shapes = found.filter((shape) => !leftOut.includes(shape));
    const { entities, skipped } = await entitiesOf(store, shapes);
    if (leftOut.length > 0) {
      skipped.push(
        `${leftOut.map(tableLabel).join(', ')}: Another tool's own, so left out unless --tables names it.`,
      );
    }
    if (entities.length === 0) {
      throw new SetupError(
        ['The database has no tables that can be mapped. Check its URL.', ...skipped].join('\n'),
      );
    }
    addRelations(entities);
    const setting = settingFor(name, url, store, out);
    const printing = { store: name, kind: store.kind, isPublic: options.public ?? false };
    const files = entities.map(
      (entity) =>
        [join(out, 'entities', `${fileNameOf(entity)}.ts`), printEntity(entity, printing)] as const,
    );
    await writeAll(
      new Map([...files, [configPath, printConfig(entities, setting)]]),
      options.force ?? false,
    );
    return {
      config: configPath,
      entities: entities.map((entity) => entity.name),
      notes: [
        ...skipped,
        ...entities.flatMap(({ shape, notes }) =>
          notes.map((note) => `${tableLabel(shape)}: ${note}`),
        ),
      ],
      variable: setting.lacksSecret ? setting.variable : undefined,
      needsPush:
        store.writer.style === 'records' || shapes.some(({ needsAdoption }) => needsAdoption),
    };
  } finally {
    await store.close();
  }
}

/**
 * Opens an embedded store read-only, since opening its file for writing could create it or change
 * its journal.
 */
function readingStore(name: string, url: string): Store {
  const directory = process.cwd();
  const store = connect(name, { url, directory });
  return store.embedded ? connect(name, { url: `${url.split('?')[0]}?mode=ro`, directory }) : store;
}

function chosen(all: readonly TableShape[], tables: readonly string[] | undefined): TableShape[] {
  const shapes = all.filter(({ name }) => !/^storeweave_/i.test(name));
  const labels = shapes.map(tableLabel);
  const unknown = tables?.find((table) => !labels.includes(table));
  if (unknown !== undefined) {
    throw new SetupError(`The database has no table "${unknown}".${didYouMean(unknown, labels)}`);
  }
  return shapes.filter((shape) => tables?.includes(tableLabel(shape)) ?? true);
}

function settingFor(name: string, url: string, store: Store, out: string): StoreSetting {
  const variable = `${name.toUpperCase().replaceAll('-', '_')}_URL`;
  if (!store.embedded) {
    return { name, variable, url: withoutSecrets(url), lacksSecret: withoutSecrets(url) !== url };
  }
  // The configuration reads a relative path from its own folder.
  const [, scheme = '', path = '', query = ''] = /^([^:]*):(?:\/\/)?([^?]*)(.*)$/s.exec(url) ?? [];
  const moved = resolve(path) === path ? path : relative(out, resolve(path)).replaceAll(sep, '/');
  return { name, variable, url: `${scheme}:${moved}${query}`, lacksSecret: false };
}

async function writeAll(files: ReadonlyMap<string, string>, force: boolean): Promise<void> {
  const taken = force ? undefined : [...files.keys()].find((path) => existsSync(path));
  if (taken) {
    throw new SetupError(
      `${taken} already exists, and nothing was written. Name another folder, or add --force.`,
    );
  }
  for (const [path, text] of files) {
    try {
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, text);
    } catch (cause) {
      throw new SetupError(`Cannot write ${path}: ${messageOf(cause)}. Name another folder.`, {
        cause,
      });
    }
  }
}
