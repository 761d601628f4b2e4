import type { CheckScope } from '../unit/writes/violations';
import type { StoreweaveError } from '../errors/storeweave-error';
import type { ColumnModel, EntityModel, RelationModel, Row } from '../model/model';
import { tryCoerce } from '../model/values/coerce';
import { idOf } from '../model/values/identity';
import type { ListOptions } from '../model/where';
import { valueOf } from '../query/derived';
import { evaluate } from '../query/evaluate';
import { columnsOfFilter, hasRelations } from '../query/plan/pushdown';
import type { AggregateRequest, AggregateRow, GroupRequest, GroupRow } from './aggregate-types';
import { AnswerCopies, inView } from './answers/answer-copies';
import { History } from './answers/history';
import type { SessionInternals, UpdateRequest } from './internals';
import { parseKey } from './keys';
import type { GetOptions, Page, PageOptions } from './read-types';
import type { Selection } from './reading/list-request';
import type { ReadHints } from './reading/read-hints';
import { TreeReader } from './reading/tree-reader';
import { notFound } from './refusals';
import { Entry, entryOf, instancesOf } from './tracking/entry';
import { assertNoLostEdits, warnOfLostEdits } from './tracking/lost-edits';
import type { SessionState } from './state';
import { insertTrees } from './writing/insert-trees';

export class InternalSession implements SessionInternals {
  private ownHistory: History | undefined;
  private ownCopies: AnswerCopies | undefined;

  constructor(private readonly state: SessionState) {}

  async get(entity: EntityModel, key: Row, options?: GetOptions<unknown>): Promise<object | null> {
    return (await this.state.reader.get(entity, key, options))?.instance ?? null;
  }

  async getOrFail(entity: EntityModel, key: Row, options?: GetOptions<unknown>): Promise<object> {
    return (await this.state.reader.getOrFail(entity, key, options)).instance;
  }

  async find(entity: EntityModel, options?: ListOptions<unknown>, hints?: ReadHints): Promise<object[]> {
    return instancesOf(await this.state.reader.find(entity, options, hints));
  }

  count(entity: EntityModel, options?: Selection): Promise<number> {
    return this.state.reader.count(entity, options);
  }

  page(entity: EntityModel, options?: PageOptions<unknown>, hints?: ReadHints): Promise<Page<object>> {
    return this.state.reader.page(entity, options, hints);
  }

  aggregate(entity: EntityModel, request: AggregateRequest): Promise<AggregateRow> {
    return this.state.aggregates.aggregate(entity, request);
  }

  groupBy(entity: EntityModel, request: GroupRequest): Promise<GroupRow[]> {
    return this.state.aggregates.groupBy(entity, request);
  }

  loadOne(parent: object, relation: RelationModel, hints?: ReadHints): Promise<object | null> {
    const root = this.parentOf(parent, relation);
    return root.state.relations.list(root, relation, {}, hints).then(firstInstance);
  }

  loadMany(
    parent: object,
    relation: RelationModel,
    options?: ListOptions<unknown>,
    hints?: ReadHints,
  ): Promise<object[]> {
    const root = this.parentOf(parent, relation);
    return root.state.relations.list(root, relation, options, hints).then(instancesOf);
  }

  countOf(parent: object, relation: RelationModel, options?: Selection): Promise<number> {
    const root = this.parentOf(parent, relation);
    return root.state.aggregates.countOf(root, relation, options);
  }

  pageOf(
    parent: object,
    relation: RelationModel,
    options?: PageOptions<unknown>,
    hints?: ReadHints,
  ): Promise<Page<object>> {
    const root = this.parentOf(parent, relation);
    return root.state.relations.page(root, relation, options, hints);
  }

  aggregateOf(parent: object, relation: RelationModel, request: AggregateRequest): Promise<AggregateRow> {
    const root = this.parentOf(parent, relation);
    return root.state.aggregates.aggregateOf(root, relation, request);
  }

  get trees(): TreeReader {
    return new TreeReader(this.state);
  }

  readAhead(parent: object, token: object): object[] | undefined {
    const entry = entryOf(parent);
    return entry?.state === this.state ? entry.ahead?.get(token) : undefined;
  }

  create(entity: EntityModel, data: Row): object {
    return this.state.editor.create(entity, data).instance;
  }

  insertTrees(entity: EntityModel, items: readonly Row[]): Promise<object[]> | undefined {
    return insertTrees(this.state, entity, items);
  }

  update(instance: object, request: UpdateRequest): void {
    this.state.editor.update(this.state.editor.tracked(instance), request);
  }

  async upsert(entity: EntityModel, rows: readonly Row[], on?: readonly string[] | null): Promise<object[]> {
    return instancesOf(await this.state.bulk.upsert(entity, rows, { on }));
  }

  delete(instance: object, options?: UpdateRequest): void {
    this.state.editor.remove(this.state.editor.tracked(instance), options);
  }

  restore(instance: object, options?: UpdateRequest): void {
    this.state.editor.restore(this.state.editor.tracked(instance), options);
  }

  updateWhere(entity: EntityModel, where: unknown, request: UpdateRequest): Promise<number> {
    return this.state.bulk.update(entity, where, request);
  }

  deleteWhere(entity: EntityModel, where: unknown): Promise<number> {
    return this.state.bulk.delete(entity, where);
  }

  connect(parent: object, relation: RelationModel, targets: readonly object[]): void {
    this.state.graph.connect(parent, relation, targets);
  }

  disconnect(parent: object, relation: RelationModel, targets: readonly object[]): void {
    this.state.graph.disconnect(parent, relation, targets);
  }

  set(parent: object, relation: RelationModel, targets: readonly object[]): void {
    this.state.graph.set(parent, relation, targets);
  }

  async getRelated(parent: object, relation: RelationModel, key: Row, options?: GetOptions<unknown>): Promise<object> {
    const { target } = relation;
    const { reader, relations, policy } = this.state;
    const root = this.rootOf(parent, relation.entity);
    const found = await reader.get(target, parseKey(target, key, policy.tenantFor(target) ?? null), options);
    const isRelated =
      found &&
      (relation.kind === 'manyToMany'
        ? await relations.isLinked(root, relation, found)
        : idOf(relation.from, root.row) === idOf(relation.to, found.row) &&
          !relation.to.some((to) => found.hidden.includes(to)));
    if (!isRelated) throw notFound(target, `this key among this ${relation.entity.name}'s ${relation.property}`);
    return found.instance;
  }

  async flush(): Promise<void> {
    await this.state.sync();
  }

  async finishWrites(): Promise<void> {
    await this.state.finishCalls();
    await this.state.sync();
  }

  check(scope: CheckScope): Promise<void> {
    return this.state.flushChecked(scope);
  }

  positionsOf(error: StoreweaveError): Promise<number[]> {
    return this.state.unit.checks.positionsOf(error);
  }

  get epoch(): number {
    return this.state.epoch;
  }

  get hasHooks(): boolean {
    return !this.state.hooks.isEmpty;
  }

  get history(): History {
    return (this.ownHistory ??= new History(this.state));
  }

  get copies(): AnswerCopies {
    return (this.ownCopies ??= new AnswerCopies(this.state, this.history));
  }

  freeze(instance: object, field = ''): object {
    return this.copies.freeze(instance, field);
  }

  watchEdits(): void {
    this.state.watched ??= [];
  }

  assertNoLostEdits(): void {
    if (this.state.options.readOnly) warnOfLostEdits(this.state);
    else assertNoLostEdits(this.state);
  }

  read(instance: object, column: ColumnModel): unknown {
    const entry = this.rootOf(instance, column.entity);
    if (entry.hidden.includes(column)) throw this.state.policy.denial(column.entity, 'read', column);
    if (entry.instance === instance) return entry.get(column);
    return column.derived ? valueOf(column, entry.row) : entry.row[column.property];
  }

  canRead(instance: object, column: ColumnModel): boolean {
    return !this.rootOf(instance, column.entity).hidden.includes(column);
  }

  /** The entry to read a relation from. Its workspace shows the past if the mutation has deleted the row. */
  private parentOf(instance: object, relation: RelationModel): Entry {
    const root = this.rootOf(instance, relation.entity);
    const view = root.state === this.state && root.isGone ? this.ownHistory?.viewFor(root) : undefined;
    return view ? inView(view, root) : root;
  }

  /** A resolver may return a plain object, or another session's entity. This caller's column rules still hold for it. */
  private rootOf(instance: object, entity: EntityModel): Entry {
    const own = entryOf(instance);
    if (own && (own.state === this.state || this.ownHistory?.isView(own.state))) return own;
    const values: Row = { ...own?.row, ...(instance as Row), ...own?.outsideKey };
    const row: Row = {};
    for (const column of entity.columns) row[column.property] = tryCoerce(column, values[column.property]);
    const entry = new Entry(this.state, entity, {}, row, 'detached');
    const isDecidable = ({ property }: ColumnModel): boolean => row[property] !== undefined;
    entry.hidden = this.state.policy
      .restricted(entity, 'read')
      .filter(
        ({ filter }) => hasRelations(filter) || !columnsOfFilter(filter).every(isDecidable) || !evaluate(filter, row),
      )
      .map(({ column }) => column);
    return entry;
  }
}

function firstInstance(entries: Entry[]): object | null {
  return entries[0]?.instance ?? null;
}
