import type { StoreweaveError } from '../errors/storeweave-error';
import type { AccessContext } from '../model/access';
import type { ColumnModel, EntityModel, Model, RelationModel, Row } from '../model/model';
import { isConverted, toLossless } from '../model/values/conversion';
import { copyApplicationRow } from '../model/values/properties';
import type { ListOptions } from '../model/where';
import { valueOf } from '../query/derived';
import type { Filter } from '../query/filter';
import type { Statement } from '../query/reader';
import type { CheckScope } from '../unit/writes/violations';
import type { AggregateRequest, AggregateRow, GroupRequest, GroupRow } from './aggregate-types';
import { History, PastView } from './history/history';
import { ResultCopies } from './history/result-copies';
import type { Lifecycle } from './lifecycle';
import type { RowSelection } from './loading/list-request';
import { foreignEntry } from './loading/materialize';
import type { ReadHints } from './loading/read-hints';
import { refresh } from './loading/reload';
import { TreeLoader } from './loading/tree-loader';
import { visibleChanges, type Versions, type VisibleChange } from './loading/visible-changes';
import type { SessionParts } from './parts';
import type { FindOptions, GetOptions, Page, PageOptions } from './read-types';
import type { OpenCalls } from './state/open-calls';
import type { UpdateRequest } from './tracking/change-tracker';
import { entryOf, instancesOf, type Entry } from './tracking/entry';
import { entityOf } from './tracking/instances';
import { changesOf, originalOf, stateOf } from './tracking/snapshots';
import type { Changes, EntityState, RemoveOptions, Rows } from './types';
import type { DeleteOptions, UpsertOptions } from './writing/bulk-writer';
import { insertTrees } from './writing/insert-trees';
import { counterpartOf, merge } from './writing/merge';
import { runRaw, statementsDuring, type RawRequest } from './writing/raw';
import { RepositoryScope } from './writing/repository-scope';

export type { UpdateRequest };

/**
 * The one facade of a session, which names entities by their model. GraphQL calls it directly.
 * `Session`, `Repository` and `JoinedView` add only types and checks of their options, and reach
 * the session's parts through nothing else.
 *
 * Access rules apply to all of it. Reads see earlier writes, and a write is checked at the next
 * flush or read. A null option counts as left out.
 */
export class SessionCore {
  #history: History | undefined;
  #copies: ResultCopies | undefined;

  constructor(
    private readonly parts: SessionParts,
    readonly lifecycle: Lifecycle,
  ) {}

  get model(): Model {
    return this.parts.state.settings.model;
  }

  get caller(): AccessContext {
    return this.parts.policy.context;
  }

  /** Rises with every write that is flushed, and with every raw statement. */
  get epoch(): number {
    return this.parts.state.epoch;
  }

  get hasHooks(): boolean {
    return !this.parts.hooks.isEmpty;
  }

  /** The calls of application code that are still running, which a commit has to wait for. */
  get calls(): OpenCalls {
    return this.parts.shared.calls;
  }

  /** Notes that application code holds instances, so that flushes look for plain assignments. */
  markExposed(): void {
    this.parts.state.markExposed();
  }

  entityOf(instance: object): EntityModel {
    return entityOf(this.model, instance);
  }

  /** All rows of an entity, as a scope that a repository can narrow and save into. */
  scopeOf(entity: EntityModel): RepositoryScope {
    return new RepositoryScope(this.parts, entity);
  }

  // Reading from an entity.

  /** Batched with the other calls of this tick. */
  async get(
    entity: EntityModel,
    key: unknown,
    options?: GetOptions<unknown>,
  ): Promise<object | null> {
    return (await this.parts.entities.get(entity, key, options))?.instance ?? null;
  }

  async getOrFail(
    entity: EntityModel,
    key: unknown,
    options?: GetOptions<unknown>,
  ): Promise<object> {
    return (await this.parts.entities.getOrFail(entity, key, options)).instance;
  }

  async find(
    entity: EntityModel,
    options?: FindOptions<unknown>,
    hints?: ReadHints,
  ): Promise<object[]> {
    return instancesOf(await this.parts.entities.find(entity, options, hints));
  }

  count(entity: EntityModel, options?: RowSelection): Promise<number> {
    return this.parts.entities.count(entity, options);
  }

  exists(entity: EntityModel, options: RowSelection): Promise<boolean> {
    return this.parts.entities.exists(entity, options);
  }

  page(
    entity: EntityModel,
    options?: PageOptions<unknown>,
    hints?: ReadHints,
  ): Promise<Page<object>> {
    return this.parts.entities.page(entity, options, hints);
  }

  iterate(entity: EntityModel, options?: FindOptions<unknown>): AsyncIterable<object> {
    return this.parts.entities.iterate(entity, options);
  }

  select(
    entity: EntityModel,
    properties: readonly string[],
    options?: ListOptions<unknown>,
  ): Promise<Row[]> {
    return this.parts.entities.select(entity, properties, options);
  }

  aggregate(entity: EntityModel, request: AggregateRequest): Promise<AggregateRow> {
    return this.parts.aggregates.aggregate(entity, request);
  }

  groupBy(entity: EntityModel, request: GroupRequest): Promise<GroupRow[]> {
    return this.parts.aggregates.groupBy(entity, request);
  }

  /** Those of the change feed's changes that the caller may know of and that match `where`. */
  visibleChanges<Change extends Versions>(
    entity: EntityModel,
    where: unknown,
    changes: readonly Change[],
  ): Promise<VisibleChange<Change>[]> {
    return visibleChanges(this.parts, entity, where, changes);
  }

  // Reading from a parent. Parents that ask with equal options in one tick share a batch.

  loadOne(parent: object, relation: RelationModel, hints?: ReadHints): Promise<object | null> {
    const entry = this.parentEntry(parent, relation);
    return this.partsOf(entry).relations.list(entry, relation, {}, hints).then(firstInstance);
  }

  loadMany(
    parent: object,
    relation: RelationModel,
    options?: ListOptions<unknown>,
    hints?: ReadHints,
  ): Promise<object[]> {
    const entry = this.parentEntry(parent, relation);
    return this.partsOf(entry).relations.list(entry, relation, options, hints).then(instancesOf);
  }

  countOf(parent: object, relation: RelationModel, options?: RowSelection): Promise<number> {
    const entry = this.parentEntry(parent, relation);
    return this.partsOf(entry).aggregates.countOf(entry, relation, options);
  }

  pageOf(
    parent: object,
    relation: RelationModel,
    options?: PageOptions<unknown>,
    hints?: ReadHints,
  ): Promise<Page<object>> {
    const entry = this.parentEntry(parent, relation);
    return this.partsOf(entry).relations.page(entry, relation, options, hints);
  }

  aggregateOf(
    parent: object,
    relation: RelationModel,
    request: AggregateRequest,
  ): Promise<AggregateRow> {
    const entry = this.parentEntry(parent, relation);
    return this.partsOf(entry).aggregates.aggregateOf(entry, relation, request);
  }

  /**
   * The related row with this key, for nested updates and deletes. Throws `NOT_FOUND` if there is
   * none.
   */
  async getRelated(
    parent: object,
    relation: RelationModel,
    key: Row,
    options?: GetOptions<unknown>,
  ): Promise<object> {
    const entry = this.readableEntry(parent, relation.entity);
    return (await this.parts.entities.getRelated(entry, relation, key, options)).instance;
  }

  /** Reads whole selections ahead of their resolvers, in a session that tracks nothing. */
  get trees(): TreeLoader {
    return new TreeLoader(this.parts);
  }

  /** The related rows that `trees.instances` read along with this parent, if it did. */
  readAhead(parent: object, token: object): object[] | undefined {
    const entry = entryOf(parent);
    return entry?.belongsTo(this.parts) ? entry.prefetched?.get(token) : undefined;
  }

  // Looking at one instance.

  /**
   * A column's value. Throws `FORBIDDEN` or `UNAUTHENTICATED` if the caller may not read it in this
   * row. Only columns with `access`, computed ones and a key outside the class need this; the rest
   * are plain properties. The value of a converted column may be a `StoredValue`.
   */
  read(instance: object, column: ColumnModel): unknown {
    const entry = this.readableEntry(instance, column.entity);
    if (entry.hidden.includes(column)) {
      throw this.parts.policy.denial(column.entity, 'read', column);
    }
    if (entry.instance === instance) return entry.get(column);
    if (column.derived) return valueOf(column, entry.row);
    const stored = entry.row[column.property];
    return isConverted(column) ? toLossless(column, stored) : stored;
  }

  /**
   * Rules that depend on the row are evaluated when it is loaded or flushed, so this never waits.
   */
  canRead(instance: object, column: ColumnModel): boolean {
    return !this.readableEntry(instance, column.entity).hidden.includes(column);
  }

  /** The entity of an instance. Throws unless this session tracks it. */
  trackedEntity(instance: object): EntityModel {
    return this.tracked(instance).entity;
  }

  stateOf(instance: object): EntityState {
    const entry = entryOf(instance);
    return entry?.belongsTo(this.parts) ? stateOf(entry) : 'detached';
  }

  originalOf(instance: object): Row | null {
    const entry = this.tracked(instance);
    return entry.status === 'added' ? null : originalOf(entry);
  }

  changesOf(instance: object): Changes {
    return changesOf(this.tracked(instance));
  }

  keyOf(instance: object): Row {
    return copyApplicationRow(
      this.entityOf(instance).key,
      entryOf(instance)?.outsideKey ?? (instance as Row),
    );
  }

  // Editing. Nothing reaches the unit of work before the next flush.

  /** Generated integer keys, and the columns that refer to them, are filled in by the flush. */
  create(entity: EntityModel, data: Row): object {
    return this.parts.tracker.create(entity, data).instance;
  }

  add(instance: object): void {
    this.parts.tracker.add(instance);
  }

  /** To increment safely, read the instance with `lock: 'update'`. */
  update(instance: object, request: UpdateRequest): void {
    this.updateEntry(this.tracked(instance), request);
  }

  /**
   * Unlike `update`, it also assigns to an entity that has been detached, where that saves nothing.
   */
  updateEntry(entry: Entry, request: UpdateRequest): void {
    this.parts.tracker.update(entry, request);
  }

  /** The delete is soft if the entity has `@DeletedAt`. */
  delete(instance: object, options?: RemoveOptions): void {
    this.parts.tracker.remove(this.tracked(instance), options);
  }

  restore(instance: object, options?: RemoveOptions): void {
    this.parts.tracker.restore(this.tracked(instance), options);
  }

  /** Works for every kind of relation, and for instances that have no key yet. */
  connect(parent: object, relation: RelationModel, targets: readonly object[]): void {
    this.parts.graph.connect(parent, relation, targets);
  }

  /** Targets that are not related are left alone. */
  disconnect(parent: object, relation: RelationModel, targets: readonly object[]): void {
    this.parts.graph.disconnect(parent, relation, targets);
  }

  /** Makes these the only related rows. An empty list clears a to-one relation. */
  set(parent: object, relation: RelationModel, targets: readonly object[]): void {
    this.parts.graph.set(parent, relation, targets);
  }

  attachKey(entity: EntityModel, key: unknown): object {
    return this.parts.tracker.attach(entity, key).instance;
  }

  attach(instance: object): object {
    const key = entryOf(instance)?.outsideKey ?? instance;
    return this.parts.tracker.attach(this.entityOf(instance), key, instance).instance;
  }

  detach(instance: object): void {
    const entry = entryOf(instance);
    if (entry?.belongsTo(this.parts) && entry.status !== 'detached') {
      this.parts.identityMap.detach(entry);
    }
  }

  async merge(instance: object): Promise<object> {
    return merge(this.parts, instance, await counterpartOf(this.parts, instance)).instance;
  }

  refresh(instance: object): Promise<void> {
    const entry = entryOf(instance);
    return refresh(this.parts, entry?.belongsTo(this.parts) ? entry : this.tracked(instance));
  }

  /** Without an instance, it expires all of them. */
  expire(instance?: object): void {
    if (instance) this.tracked(instance).expired = true;
    else this.parts.identityMap.expireAll();
    this.parts.state.advanceEpoch();
  }

  // Writing many rows.

  /**
   * Inserts rows whose relations hold only `{ create }` lists, and needs no flush. Returns
   * `undefined`, having done nothing, if they have to go through `create`.
   */
  insertTrees(entity: EntityModel, items: readonly Row[]): Promise<object[]> | undefined {
    return insertTrees(this.parts, entity, items);
  }

  insertMany(scope: RepositoryScope, rows: Rows<Row>): Promise<number> {
    return this.parts.bulk.insertMany(scope, rows);
  }

  upsertMany(scope: RepositoryScope, rows: Rows<Row>, on?: readonly string[]): Promise<number> {
    return this.parts.bulk.upsertMany(scope, rows, on);
  }

  /** Looks all the rows up at once, and returns their entities in the order given. */
  async upsert(
    entity: EntityModel,
    rows: readonly Row[],
    options: UpsertOptions,
  ): Promise<object[]> {
    return instancesOf(await this.parts.bulk.upsert(entity, rows, options));
  }

  updateWhere(
    entity: EntityModel,
    where: unknown,
    request: UpdateRequest,
    scope?: Filter,
  ): Promise<number> {
    return this.parts.bulk.update(entity, where, request, scope);
  }

  deleteWhere(entity: EntityModel, where: unknown, options?: DeleteOptions): Promise<number> {
    return this.parts.bulk.delete(entity, where, options);
  }

  raw(request: RawRequest): Promise<unknown> {
    return runRaw(this.parts, request);
  }

  statements(work: () => unknown): Promise<Statement[]> {
    return statementsDuring(this.parts.state.context, work);
  }

  // Flushing.

  /** Looks only at what was edited through these methods, unless the session has been exposed. */
  async flush(): Promise<void> {
    await this.parts.autoFlush();
  }

  /** A flush that first waits for the calls that application code did not await. */
  async finishWrites(): Promise<void> {
    await this.parts.finishCalls();
    await this.parts.autoFlush();
  }

  /** Flushes, and throws what the commit would refuse. Checking that may take a round trip. */
  check(scope?: CheckScope): Promise<void> {
    return this.parts.flusher.flushChecked(scope);
  }

  // Building a GraphQL response.

  get history(): History {
    this.#history ??= new History(this.parts);
    return this.#history;
  }

  get copies(): ResultCopies {
    this.#copies ??= new ResultCopies(this.parts, this.history);
    return this.#copies;
  }

  /**
   * After a flush, returns a copy that later writes leave alone, as the result of this root field.
   */
  freeze(instance: object, field = ''): object {
    return this.copies.freeze(instance, field);
  }

  /**
   * After the unit has failed, returns the positions in `history` of the writes that may be the
   * cause.
   */
  positionsOf(error: StoreweaveError): Promise<number[]> {
    return this.parts.state.unit.checks.positionsOf(error);
  }

  /** From now on, remembers the entities that are handed out untracked, for `assertNoLostEdits`. */
  watchEdits(): void {
    this.parts.editWatcher.start();
  }

  /** In a read-only session it only warns. */
  assertNoLostEdits(): void {
    const { state, editWatcher } = this.parts;
    if (state.options.readOnly) editWatcher.warnOfLostEdits();
    else editWatcher.assertNoLostEdits();
  }

  private tracked(instance: object): Entry {
    return this.parts.tracker.tracked(instance);
  }

  /**
   * The entry to read a relation from, which is in a view of the past if a mutation deleted the
   * row.
   */
  private parentEntry(instance: object, relation: RelationModel): Entry {
    const entry = this.readableEntry(instance, relation.entity);
    const view =
      entry.belongsTo(this.parts) && entry.isGone ? this.#history?.viewFor(entry) : undefined;
    return view ? view.entryFor(entry) : entry;
  }

  /**
   * A resolver may return a plain object or another session's entity, which gets an entry of its
   * own.
   */
  private readableEntry(instance: object, entity: EntityModel): Entry {
    const entry = entryOf(instance);
    if (entry?.belongsTo(this.parts)) return entry;
    if (entry?.owner instanceof PastView && entry.owner.present === this.parts) return entry;
    return foreignEntry(this.parts, entity, instance);
  }

  private partsOf({ owner }: Entry): SessionParts {
    return owner instanceof PastView ? owner : this.parts;
  }
}

function firstInstance(entries: Entry[]): object | null {
  return entries[0]?.instance ?? null;
}
