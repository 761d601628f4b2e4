import { SetupError } from '../../errors/setup-error';
import type { EntityModel, Row } from '../../model/model';
import { fromJsonRow, toJsonRow } from '../../model/values/json-form';
import type { CallContext } from '../../query/reader';
import { plainShape } from '../plain-shape';
import type { StoredRecord } from '../record-writer';
import type { Store } from '../store';
import { checkMapperOptions, mapperFor } from './checks';
import type { DataMapper, MapperOptions } from './data-mapper';
import { MappedEntity } from './mapped-entity';

const KIND = 'mapper';

/**
 * Creates a store from data mappers, given by entity name, to use in the configuration's `stores`.
 * Its commits are weaker than a database's: others can see a write before the commit, a failed
 * commit is undone by further writes, and a crash can leave the writes in place.
 *
 * @throws A `SetupError` if an option is invalid.
 *
 * @example
 * ```ts
 * const crm = mapperStore({
 *   Contact: {
 *     async load(keys, { signal }) {
 *       const ids = keys.map(({ id }) => encodeURIComponent(String(id))).join();
 *       const response = await fetch(`https://crm.example.com/contacts?ids=${ids}`, { signal });
 *       if (!response.ok) throw new Error(`The CRM returned ${response.status}.`);
 *       return (await response.json()) as MappedRow[];
 *     },
 *   },
 * });
 *
 * @Entity({ store: 'crm', readOnly: true, access: 'public' })
 * class Contact {
 *   @Key('int') id!: number;
 *   @Column('string') name!: string;
 * }
 *
 * export default defineConfig({ entities: [Contact], stores: { crm } });
 * ```
 */
export function mapperStore(
  mappers: Readonly<Record<string, DataMapper>>,
  options: MapperOptions = {},
): Store {
  checkMapperOptions(options);
  const { timeoutMs = 5000, batchSize = 100 } = options;
  let byTable = new Map<string, MappedEntity>();
  let name = '';
  const refusal = (): SetupError =>
    new SetupError(`The store "${name}" is a data mapper, and has no tables of its own.`);
  const refuse = (): Promise<never> => Promise.reject(refusal());
  const mapped = ({ table }: EntityModel): MappedEntity => {
    const found = byTable.get(table);
    if (!found) throw refusal();
    return found;
  };

  async function fetch(
    entity: EntityModel,
    keys: readonly Row[],
    context: CallContext,
  ): Promise<StoredRecord[]> {
    const own = mapped(entity);
    // Migrations look for parents through a model whose properties are the column names.
    const recast = (from: EntityModel, to: EntityModel, row: Row): Row =>
      from === to ? row : fromJsonRow(to, toJsonRow(from, row));
    const rows = await own.load(
      keys.map((key) => recast(entity, own.entity, key)),
      context,
    );
    return rows.map((row, index) => ({
      key: keys[index] as Row,
      row: row && recast(own.entity, entity, row),
      token: null,
      intent: null,
    }));
  }

  return {
    kind: KIND,
    deciderRank: 0,
    // To readers and to constraint checks, it is a record store that never has an intent.
    writer: { style: 'records', fetch, swap: refuse, withIntents: () => Promise.resolve([]) },
    direct: {
      write: (entity, before, after, context) => mapped(entity).write(before, after, context),
    },
    structure: {
      createNamespace: () => Promise.resolve(),
      shapeOf: (entity) => plainShape(entity, KIND),
      inspect: (tables) =>
        Promise.resolve(
          [...byTable.values()]
            .map(({ entity }) => plainShape(entity, KIND))
            .filter((shape) => tables?.some((table) => table.name === shape.name) ?? true),
        ),
      explain: () => {
        throw refusal();
      },
      apply: refuse,
    },
    async open(settings) {
      name = settings.name;
      byTable = new Map(
        settings.entities.map((entity) => [
          entity.table,
          new MappedEntity(entity, mapperFor(entity, mappers), { timeoutMs, batchSize }),
        ]),
      );
      return Promise.resolve();
    },
    close: () => Promise.resolve(),
    ping: () => Promise.resolve(),
    report: () => Promise.resolve({ server: 'Data mapper', warnings: [] }),
    read: ({ entity, filter }, context) => ({
      exact: false,
      ordered: false,
      paged: false,
      batches: mapped(entity).list(filter, context),
    }),
    nextKeys: refuse,
    skipKeys: () => Promise.resolve(),
  };
}
