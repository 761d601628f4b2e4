import type { Document, IndexDescriptionInfo } from 'mongodb';
import type { EntityModel } from '../../model/model';
import type { UniqueIndex } from '../record-writer';
import { RequestBatcher } from '../request-batcher';
import type { Connection } from './connection';
import { CODES, hasServerCode } from './errors';
import { OWN_PREFIX } from './indexes';
import { uniqueIndexOf } from './unique-indexes';

/** The validator, indexes and options that a collection's owner added, which can reject a write. */
export interface Rules {
  readonly validator?: Document;
  /** Whether the validator exempts documents that already violate it. */
  readonly moderate: boolean;
  /** The indexes that Storeweave did not make. */
  readonly indexes: readonly IndexDescriptionInfo[];
  readonly uniques: readonly IndexDescriptionInfo[];
  readonly capped: boolean;
  /** `collection`, `view` or `timeseries`. */
  readonly type: string;
}

const NO_RULES: Rules = {
  moderate: false,
  indexes: [],
  uniques: [],
  capped: false,
  type: 'collection',
};
const CACHE_TTL_MS = 5000;

/**
 * Whether an empty placeholder could be rejected, and so must hold the values that it will commit.
 */
export function needsDraftInPlace(rules: Rules): boolean {
  return rules.validator !== undefined || rules.uniques.length > 0;
}

export function canRefuse(rules: Rules): boolean {
  return rules.validator !== undefined || rules.indexes.length > 0 || rules.capped;
}

export async function indexesOf(
  connection: Connection,
  table: string,
): Promise<IndexDescriptionInfo[]> {
  try {
    return await connection.send(`${table}.listIndexes()`, {}, () =>
      connection.collection(table).indexes(),
    );
  } catch (error) {
    if (hasServerCode(error, CODES.namespaceNotFound, CODES.notSupportedOnView)) return [];
    throw error;
  }
}

async function describe(connection: Connection, table: string): Promise<Document | undefined> {
  const list = (): Promise<Document[]> => connection.db.listCollections({ name: table }).toArray();
  const [found] = await connection.send('listCollections()', {}, list);
  return found;
}

export async function optionsOf(
  connection: Connection,
  table: string,
): Promise<Document | undefined> {
  return (await describe(connection, table))?.options as Document | undefined;
}

/** Reads collections' rules from the server. */
export class CollectionRules {
  private readonly latest = new Map<string, Rules>();
  private readonly uniques = new WeakMap<
    EntityModel,
    { indexes: Promise<UniqueIndex[]>; until: number }
  >();
  private readonly loads = new RequestBatcher(
    async (callers: null[], _context, table: string) => {
      const rules = await this.load(table);
      this.latest.set(table, rules);
      return callers.map(() => rules);
    },
    { maxWeight: Infinity },
  );

  constructor(private readonly connection: Connection) {}

  /**
   * Reads the rules afresh, since an index that was built a moment ago can already reject a write.
   */
  async current({ table, origin }: EntityModel): Promise<Rules> {
    return origin === 'system' && table.startsWith(OWN_PREFIX)
      ? NO_RULES
      : this.loads.join(table, null, {});
  }

  /** Returns the rules that `current` last read, which happens when a unit attaches its intents. */
  async recent(entity: EntityModel): Promise<Rules> {
    return this.latest.get(entity.table) ?? this.current(entity);
  }

  /** Every write needs the unique indexes, so they are cached for a few seconds. */
  uniqueIndexes(entity: EntityModel): Promise<UniqueIndex[]> {
    const known = this.uniques.get(entity);
    if (known && known.until > Date.now()) return known.indexes;
    const indexes = indexesOf(this.connection, entity.table).then(
      (all) => all.filter((index) => index.unique).map((index) => uniqueIndexOf(entity, index)),
      (error: unknown) => {
        // A user who may not list indexes can still make the writes that need no intent.
        if (hasServerCode((error as Error).cause, CODES.unauthorized)) return [];
        this.uniques.delete(entity);
        throw error;
      },
    );
    this.uniques.set(entity, { indexes, until: Date.now() + CACHE_TTL_MS });
    return indexes;
  }

  private async load(table: string): Promise<Rules> {
    const [found, all] = await Promise.all([
      describe(this.connection, table),
      indexesOf(this.connection, table),
    ]);
    const options = (found?.options ?? {}) as Document;
    const enforced = options.validationLevel !== 'off' && options.validationAction !== 'warn';
    const indexes = all.filter(({ name = '' }) => name !== '_id_' && !name.startsWith(OWN_PREFIX));
    return {
      validator: enforced ? (options.validator as Document | undefined) : undefined,
      moderate: options.validationLevel === 'moderate',
      indexes,
      uniques: indexes.filter((index) => index.unique),
      capped: options.capped === true,
      type: (found?.type as string | undefined) ?? NO_RULES.type,
    };
  }
}
