import { BSON, type Collection, type Document, type IndexDescriptionInfo } from 'mongodb';
import { SetupError } from '../../errors/setup-error';
import { mapConcurrently } from '../records/concurrency';
import type { IndexShape, TableName, TableShape } from '../structure';
import type { Connection } from './connection';
import { COUNTERS } from './counters';
import { FORMAT, visible } from './document';
import { indexFor, INTENT_INDEX, OWN_PREFIX, pathIn } from './indexes';
import { indexesOf } from './rules';
import { guessShape } from './sample';
import { SCRATCH_PREFIX } from './scratch';

const CATALOG = 'storeweave_collections';
const SAMPLE_SIZE = 1000;

interface Entry {
  _id: string;
  format: number;
  shape: string;
  /** In Extended JSON, the indexes that are dropped while a field is renamed. */
  heldIndexes?: string;
}

/**
 * MongoDB keeps no list of a collection's fields, so Storeweave keeps one for the collections that
 * it manages.
 */
export class Catalog {
  constructor(private readonly connection: Connection) {}

  async record(shape: TableShape): Promise<void> {
    const kept = {
      ...shape,
      references: [],
      sampled: undefined,
      needsAdoption: undefined,
      unmapped: undefined,
    };
    const entry = { format: FORMAT, shape: JSON.stringify(kept) };
    await this.send(() => this.entries().replaceOne({ _id: shape.name }, entry, { upsert: true }));
  }

  /**
   * Saves index definitions until the shape is next recorded. If an interrupted run has already
   * saved some, it returns those instead.
   */
  async holdIndexes(
    name: string,
    indexes: IndexDescriptionInfo[],
  ): Promise<IndexDescriptionInfo[]> {
    const entry = await this.send(() => this.entries().findOne({ _id: name }));
    if (entry?.heldIndexes !== undefined) {
      return BSON.EJSON.parse(entry.heldIndexes) as IndexDescriptionInfo[];
    }
    const $set = { heldIndexes: BSON.EJSON.stringify(indexes) };
    if (indexes.length > 0) {
      await this.send(() => this.entries().updateOne({ _id: name }, { $set }));
    }
    return indexes;
  }

  async releaseIndexes(name: string): Promise<void> {
    await this.send(() =>
      this.entries().updateOne({ _id: name }, { $unset: { heldIndexes: true } }),
    );
  }

  async forget(name: string): Promise<void> {
    await this.send(() => this.entries().deleteOne({ _id: name }));
  }

  async recorded(): Promise<Map<string, TableShape>> {
    const entries = await this.send(() => this.entries().find().toArray());
    if (entries.some((entry) => entry.format > FORMAT)) {
      throw new SetupError(
        `The store "${this.connection.name}" was set up by a newer Storeweave. Upgrade this one.`,
      );
    }
    return new Map(entries.map((entry) => [entry._id, JSON.parse(entry.shape) as TableShape]));
  }

  async inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    const listed = await this.send(() =>
      this.connection.db.listCollections({}, { nameOnly: true }).toArray(),
    );
    const recorded = await this.recorded();
    const wanted = listed
      .filter(({ name }) => name !== CATALOG && name !== COUNTERS && !name.startsWith('system.'))
      .filter(({ name }) => !name.startsWith(SCRATCH_PREFIX))
      .filter(({ name }) => tables?.some((table) => table.name === name) ?? true)
      .sort((left, right) => (left.name < right.name ? -1 : 1));
    return mapConcurrently(wanted, 4, async ({ name, type }) => {
      if (type !== 'collection') return { ...(await this.sample(name)), view: true };
      const native = await indexesOf(this.connection, name);
      const known = recorded.get(name);
      return withIndexes(known ?? (await this.sample(name)), native, known !== undefined);
    });
  }

  private async sample(name: string): Promise<TableShape> {
    // Sample the first and the last documents, since fields come and go over a collection's life. A
    // random sample would differ from run to run.
    const end = (direction: 1 | -1): Promise<Document[]> =>
      this.send(() =>
        this.connection
          .collection(name)
          .find(visible({}), { promoteValues: false, promoteLongs: false, useBigInt64: false })
          .sort({ _id: direction })
          .limit(SAMPLE_SIZE)
          .toArray(),
      );
    const first = await end(1);
    const documents = first.length < SAMPLE_SIZE ? first : [...first, ...(await end(-1))];
    return { name, ...guessShape(documents), indexes: [], references: [], sampled: true };
  }

  private entries(): Collection<Entry> {
    return this.connection.db.collection<Entry>(CATALOG);
  }

  private send<T>(run: () => Promise<T>): Promise<T> {
    return this.connection.send(CATALOG, {}, run);
  }
}

/**
 * The columns of an index that somebody else made, or `undefined` when it is not a plain index of
 * columns.
 */
export function columnsOfIndex(
  shape: TableShape,
  index: IndexDescriptionInfo,
): string[] | undefined {
  const columns = Object.keys(index.key).map((path) =>
    shape.columns.find(({ name }) => pathIn(shape, name) === path),
  );
  const plain = Object.values(index.key).every((direction) => typeof direction !== 'string');
  const whole = !index.partialFilterExpression && index.expireAfterSeconds === undefined;
  return plain && whole && columns.every((column) => column !== undefined)
    ? columns.map(({ name }) => name)
    : undefined;
}

function withIndexes(
  shape: TableShape,
  native: readonly IndexDescriptionInfo[],
  known: boolean,
): TableShape {
  const names = new Set(native.map((index) => index.name));
  const foreign = native.filter(({ name }) => name !== '_id_' && !name?.startsWith(OWN_PREFIX));
  const indexes: IndexShape[] = shape.indexes.filter((index) =>
    names.has(indexFor(shape, index.columns).name),
  );
  const unmapped = [...(shape.unmapped ?? [])];
  for (const index of foreign) {
    const columns = columnsOfIndex(shape, index);
    if (!columns) unmapped.push(`The index "${index.name}" is not a plain index of columns.`);
    else if (!indexes.some((other) => other.columns.join() === columns.join())) {
      const declared = shape.indexes.find((other) => other.columns.join() === columns.join());
      indexes.push({
        columns,
        unique: declared?.unique ?? index.unique === true,
        name: index.name,
      });
    }
  }
  return {
    ...shape,
    indexes,
    ...(unmapped.length > 0 && { unmapped }),
    ...(!(known && names.has(INTENT_INDEX.name)) && { needsAdoption: true }),
  };
}
