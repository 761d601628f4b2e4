import type { EntityClass, EntityModel, Row } from '../model/model';
import type { ColumnName, ListOptions, RelatedEntity, RelationName, Where } from '../model/where';
import type { GroupRequest } from './aggregate-types';
import { JoinedView } from './joined-view';
import type { CountedPage, FindOptions, GetOptions, KeyOf, PageOptions } from './read-types';
import { FIND_OPTIONS, LIST_OPTIONS, PAGE_OPTIONS } from './reading/list-request';
import type { Reader } from './reading/reader';
import { assertOptions } from './refusals';
import { Scope } from './scope';
import type { Session } from './session';
import type { RemoveOptions } from './tracking/editor';
import { instancesOf } from './tracking/entry';
import { AGGREGATE_FUNCTIONS } from './aggregate-types';
import type * as Types from './types';
import type { Rows } from './writing/bulk-writer';

const GET_OPTIONS = ['include', 'withDeleted', 'lock'];
const SCOPE_OPTIONS = ['where', 'withDeleted'];
const AGGREGATE_OPTIONS = [...SCOPE_OPTIONS, ...AGGREGATE_FUNCTIONS];
const GROUP_OPTIONS = [...AGGREGATE_OPTIONS, 'by', 'having', 'orderBy', 'limit', 'offset'];

/** The rows of one entity class in one session, or those of them that match a filter. Subclass it for your own queries. */
export class Repository<T extends object> {
  #scope: Scope;

  constructor(
    readonly session: Session,
    readonly entityClass: EntityClass<T>,
  ) {
    const state = session.expose();
    this.#scope = new Scope(state, state.settings.model.entity(entityClass));
  }

  /** A repository of the same class that reads, changes and accepts only rows that also match this filter. */
  where(where: Where<T>): this {
    const Same = this.constructor as new (session: Session, entityClass: EntityClass<T>) => this;
    const narrower = new Same(this.session, this.entityClass);
    narrower.#scope = this.#scope.narrowed(where);
    return narrower;
  }

  async get(key: KeyOf<T>, options?: GetOptions<T>): Promise<T | null> {
    const entry = await this.#read((reader) => reader.get(this.#entity, key, this.#within(options, GET_OPTIONS)));
    return (entry?.instance ?? null) as T | null;
  }

  async getOrFail(key: KeyOf<T>, options?: GetOptions<T>): Promise<T> {
    const entry = await this.#read((reader) => reader.getOrFail(this.#entity, key, this.#within(options, GET_OPTIONS)));
    return entry.instance as T;
  }

  async find(options?: FindOptions<T>): Promise<T[]> {
    return instancesOf(
      await this.#read((reader) => reader.find(this.#entity, this.#within(options, FIND_OPTIONS))),
    ) as T[];
  }

  async findOne(options?: Omit<FindOptions<T>, 'limit'>): Promise<T | null> {
    return (await this.find({ ...options, limit: 1 }))[0] ?? null;
  }

  async count(options?: Types.ScopeOptions<T>): Promise<number> {
    return this.#read((reader) => reader.count(this.#entity, this.#within(options, SCOPE_OPTIONS)));
  }

  async exists(options?: Types.ScopeOptions<T>): Promise<boolean> {
    return this.#read((reader) => reader.exists(this.#entity, this.#within(options, SCOPE_OPTIONS)));
  }

  async page(options?: PageOptions<T>): Promise<CountedPage<T>> {
    const request = this.#within(options, PAGE_OPTIONS);
    const [page, totalCount] = await this.#read((reader) =>
      Promise.all([reader.page(this.#entity, request), reader.count(this.#entity, request)]),
    );
    return { ...page, totalCount } as CountedPage<T>;
  }

  /** Streams any number of entities, without starting to track them. */
  iterate(options?: Omit<FindOptions<T>, 'lock'>): AsyncIterable<T> {
    const request = this.#within(options, [...LIST_OPTIONS, 'include']);
    return this.#scope.state.reader.iterate(this.#entity, request) as AsyncIterable<T>;
  }

  async select<P extends ColumnName<T>>(columns: readonly P[], options?: ListOptions<T>): Promise<Pick<T, P>[]> {
    return (await this.#scope.state.reader.select(this.#entity, columns, this.#within(options, LIST_OPTIONS))) as T[];
  }

  async aggregate<const O extends Types.AggregateOptions<T>>(options?: O): Promise<Types.Aggregate<T, O>> {
    const row: unknown = await this.#scope.state.aggregates.aggregate(
      this.#entity,
      this.#within(options, AGGREGATE_OPTIONS),
    );
    return row as Types.Aggregate<T, O>;
  }

  async groupBy<const O extends Types.GroupOptions<T>>(options: O): Promise<Types.Group<T, O>[]> {
    const request = this.#within(options, GROUP_OPTIONS) as unknown as GroupRequest;
    const groups: unknown = await this.#scope.state.aggregates.groupBy(this.#entity, request);
    return groups as Types.Group<T, O>[];
  }

  /** Columns that the repository's filter pins with `eq` need not be given. */
  create(data: Types.EntityData<T>): T {
    return this.#scope.create(data as Row).instance as T;
  }

  /** Adds or merges the entity, flushes, and returns the tracked one. */
  save(entity: T): Promise<T> {
    return this.#write(async () => (await this.#scope.save(entity)).instance as T);
  }

  /** Removes the entity and flushes. */
  delete(entity: T, options?: RemoveOptions): Promise<void> {
    return this.#write(() => this.#scope.delete(entity, options));
  }

  /** Makes these the only rows in scope: saves each, and deletes the others. */
  set(entities: readonly T[]): Promise<T[]> {
    return this.#write(async () => instancesOf(await this.#scope.replace(entities)) as T[]);
  }

  /** Calls `edit` on every entity in scope, flushes, and gives their number. */
  map(edit: (entity: T) => unknown): Promise<number> {
    return this.#write(() => this.#scope.map((instance) => edit(instance as T)));
  }

  /** Moves every row in scope into another scope of the same entity; with `convert`, creates a row there for each instead. */
  saveInto(target: Repository<T>): Promise<number>;
  saveInto<U extends object>(
    target: Repository<U>,
    convert: (entity: T) => NoInfer<Types.EntityData<U>>,
  ): Promise<number>;
  saveInto(target: Repository<T>, convert?: (entity: T) => unknown): Promise<number> {
    return target.#write(() =>
      this.#scope.saveInto(target.#scope, convert && ((instance) => convert(instance as T) as Row)),
    );
  }

  /** A view in which each row and its one-to-one partner are one object. */
  joined<P extends RelationName<T>>(relation: P): JoinedView<T, RelatedEntity<T[P]>> {
    return new JoinedView(this, this.#scope, relation);
  }

  upsert(data: Types.EntityData<T>, options: { on?: readonly ColumnName<T>[] } = {}): Promise<T> {
    return this.#write(async () => {
      assertOptions(this.#entity, options, ['on']);
      const [entry] = await this.#scope.state.bulk.upsert(this.#entity, [data as Row], {
        ...options,
        scope: this.#scope,
      });
      await this.session.flush();
      return entry?.instance as T;
    });
  }

  insertMany(rows: Rows<Partial<Types.Values<T>>>): Promise<number> {
    return this.#write(() => this.#scope.state.bulk.insertMany(this.#scope, rows));
  }

  upsertMany(rows: Rows<Partial<Types.Values<T>>>, options: { on?: readonly ColumnName<T>[] } = {}): Promise<number> {
    return this.#write(async () => {
      assertOptions(this.#entity, options, ['on']);
      return this.#scope.state.bulk.upsertMany(this.#scope, rows, options.on);
    });
  }

  /** `where` may be left out only when the repository has a filter. */
  updateMany(options: Types.UpdateOptions<T> & { where?: Where<T> }): Promise<number> {
    return this.#write(async () => {
      assertOptions(this.#entity, options, ['where', 'data', 'increment']);
      const { state, filter } = this.#scope;
      return state.bulk.update(this.#entity, this.#condition(options), options as Types.UpdateOptions<unknown>, filter);
    });
  }

  deleteMany(options: { where?: Where<T>; hard?: boolean; returning?: boolean } = {}): Promise<Types.DeleteResult> {
    return this.#write(async () => {
      assertOptions(this.#entity, options, ['where', 'hard', 'returning']);
      const { state, filter } = this.#scope;
      const entities: object[] = [];
      const how = { scope: filter, hard: options.hard, deleted: options.returning ? entities : undefined };
      return { count: await state.bulk.delete(this.#entity, this.#condition(options), how), entities };
    });
  }

  get #entity(): EntityModel {
    return this.#scope.entity;
  }

  /** Reads and writes are noted as open, so that `transact` can wait for those that its function did not await. */
  #read<Result>(read: (reader: Reader) => Promise<Result>): Promise<Result> {
    const { calls, reader } = this.#scope.state;
    return calls.read(read(reader));
  }

  #write<Result>(write: () => Promise<Result>): Promise<Result> {
    return this.#scope.state.calls.write(write);
  }

  #condition(options: { where?: unknown }): unknown {
    return 'where' in options || !this.#scope.filter ? options.where : { all: true };
  }

  #within(options: object | undefined, known: readonly string[]): FindOptions<unknown> {
    assertOptions(this.#entity, options, known);
    return this.#scope.within(options ?? {});
  }
}

export function repositoryOf(session: Session, type: EntityClass): Repository<object> {
  if (!(type.prototype instanceof Repository)) return new Repository(session, type);
  return new (type as new (session: Session) => Repository<object>)(session);
}
