import { didYouMean } from '../../errors/did-you-mean';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, DatePart, EntityModel, Row } from '../../model/model';
import { isOrdered } from '../../model/types/registry';
import { badValue } from '../../model/values/coerce';
import { readProperty, showStored, writeProperty } from '../../model/values/properties';
import { datePartOf } from '../../query/derived';
import { evaluate } from '../../query/evaluate';
import type { Filter } from '../../query/filter';
import { compareRows } from '../../query/order';
import { parseWhere, trustedScope } from '../../query/parse-where';
import type { Group, OrderStep, OrderTerm } from '../../query/reader';
import type { Policy } from '../access/policy';
import {
  AGGREGATE_FUNCTIONS,
  type AggregateFunction,
  type GroupRequest,
  type GroupRow,
} from '../aggregate-types';
import { badInput, columnNamed } from '../errors';
import type { AggregateValue, Measures } from './measures';

export interface GroupKey {
  readonly name: string;
  readonly path: readonly OrderStep[];
  readonly column: ColumnModel;
}

const MEMBERS: readonly string[] = ['count', ...AGGREGATE_FUNCTIONS];

/**
 * The keys, `having` and order of a grouped read. Each group is treated as a row, so filters mean
 * what they always do.
 */
export class Grouping {
  readonly keys: GroupKey[];
  private readonly columns = new Map<string, ColumnModel>();
  private readonly readers = new Map<string, (group: Group) => unknown>();
  private readonly groupEntity: EntityModel;
  private readonly having: Filter;
  private readonly order: OrderTerm[];

  constructor(
    private readonly policy: Policy,
    private readonly entity: EntityModel,
    private readonly measures: Measures,
    { by, having, orderBy }: GroupRequest,
  ) {
    if (!Array.isArray(by) || by.length === 0) {
      throw badInput(entity, `"by" must list at least one field of ${entity.name}.`);
    }
    this.groupEntity = { ...entity, column: this.columns, relations: new Map() };
    this.keys = (by as string[]).map((name) => this.parseKey(String(name)));
    const byKey = this.keys.map(({ name, column }, index) => ({
      path: [],
      column: this.declare(`key.${name}`, column, (group) => group.key[index]),
      descending: false,
    }));
    this.having = parseWhere(
      this.groupEntity,
      this.flatten(having ?? {}, 0),
      trustedScope,
      'having',
    );
    this.order = [...[orderBy ?? []].flat().flatMap((item) => this.parseOrder(item)), ...byKey];
  }

  /** The groups that pass `having`, in order. */
  arrange(groups: readonly Group[]): Group[] {
    const rows = groups.map((group) => ({
      group,
      row: Object.fromEntries([...this.readers].map(([name, read]) => [name, read(group)])),
    }));
    const compare = compareRows(this.order);
    const kept = rows.filter(({ row }) => evaluate(this.having, row));
    return kept.sort((left, right) => compare(left.row, right.row)).map(({ group }) => group);
  }

  rowOf(group: Group): GroupRow {
    const keys: unknown[] = [];
    const key: Row = {};
    this.keys.forEach(({ name, column }, index) => {
      showStored(keys, String(index), column, group.key[index]);
      const steps = name.split('.');
      const last = steps.pop() as string;
      // If `by` has both `issuedAt` and `issuedAt.year`, `key` has no place for the year. It is in
      // `keys`.
      if (this.keys.some((other) => other.name === steps.join('.'))) return;
      let holder = key;
      for (const step of steps) {
        holder[step] ??= {};
        holder = holder[step] as Row;
      }
      writeProperty(holder, last, column, readProperty(keys, String(index)));
    });
    return { ...this.measures.rowOf(group.values), key, keys };
  }

  private parseKey(name: string): GroupKey {
    const steps = name.split('.');
    this.assertDepth(steps.length);
    const path: OrderStep[] = [];
    let { entity } = this;
    for (;;) {
      const relation = entity.relations.get(steps[0] ?? '');
      if (!relation) break;
      if (relation.many || relation.kind === 'manyToMany' || steps.length === 1) {
        throw badInput(
          entity,
          `Cannot group by "${name}". Name a column, of this entity or along to-one relations.`,
        );
      }
      for (const column of [...relation.from, ...relation.to]) this.policy.assertReadable(column);
      entity = relation.target;
      path.push({ relation, filter: this.policy.visible(entity) });
      steps.shift();
    }
    const [property = '', ...part] = steps;
    const column = columnNamed(entity, property);
    this.policy.assertReadable(column);
    if (!isOrdered(column)) {
      throw badValue(column, 'is not a single value, so it cannot be grouped by');
    }
    return {
      name,
      path,
      column: part.length > 0 ? datePartOf(column, part.join('.') as DatePart) : column,
    };
  }

  /** Turns `{ sum: { total: … } }` into `{ 'sum.total': … }`. */
  private flatten(having: unknown, depth: number): Row {
    this.assertDepth(depth);
    const where: Row = {};
    for (const [name, value] of this.membersOf(having, 'having')) {
      if (name === 'not') where.not = this.flatten(value, depth + 1);
      else if (name === 'and' || name === 'or') {
        where[name] = [value].flat().map((item) => this.flatten(item, depth + 1));
      } else if (name === 'count') where[this.aggregateColumn(name).property] = value;
      else {
        for (const [property, test] of this.membersOf(value, name)) {
          where[this.aggregateColumn(name, property).property] = test;
        }
      }
    }
    return where;
  }

  private parseOrder(item: unknown): OrderTerm[] {
    const steps: string[] = [];
    let value = item;
    while (typeof value !== 'string') {
      const members = this.membersOf(value, 'orderBy');
      if (!members[0]) return [];
      if (members.length > 1) {
        throw badInput(
          this.entity,
          'An item of orderBy names more than one field. Give each its own.',
        );
      }
      this.assertDepth(steps.push(members[0][0]));
      value = members[0][1];
    }
    if (value !== 'ASC' && value !== 'DESC') {
      throw badInput(this.entity, `orderBy.${steps.join('.')} must be ASC or DESC.`);
    }
    const [name = '', ...rest] = steps;
    const column =
      name === 'key'
        ? this.columns.get(steps.join('.'))
        : this.aggregateColumn(name, rest.join('.'));
    if (!column) {
      throw badInput(
        this.entity,
        `Groups can be ordered by "${rest.join('.')}" only when it is in "by".`,
      );
    }
    return [{ path: [], column, descending: value === 'DESC' }];
  }

  private aggregateColumn(name: string, property = ''): ColumnModel {
    if (!MEMBERS.includes(name)) {
      throw badInput(this.entity, `"${name}" is not an aggregate.${didYouMean(name, MEMBERS)}`);
    }
    const aggregateValue =
      name === 'count'
        ? this.measures.count
        : this.measures.aggregateValue(name as AggregateFunction, property);
    return this.declare(
      name === 'count' ? name : `${name}.${property}`,
      aggregateValue.type,
      ({ values }) => aggregateValue.from(values),
    );
  }

  private declare(
    property: string,
    { type, scale, values, customType }: AggregateValue['type'] & Pick<ColumnModel, 'customType'>,
    read: (group: Group) => unknown,
  ): ColumnModel {
    const facts = { nullable: true, isKey: false, generated: false, hidden: true };
    const column = {
      entity: this.groupEntity,
      property,
      name: property,
      type,
      scale,
      values,
      customType,
      ...facts,
    };
    this.columns.set(property, column);
    this.readers.set(property, read);
    return column;
  }

  private membersOf(value: unknown, name: string): [string, unknown][] {
    if (typeof value !== 'object' || value === null) {
      throw badInput(this.entity, `${name} must be an object.`);
    }
    return Object.entries(value).filter(([, member]) => member != null);
  }

  private assertDepth(depth: number): void {
    const { maxDepth } = this.policy.scope();
    if (depth <= maxDepth) return;
    const message = `This grouping is nested more than ${maxDepth} levels deep (limits.maxFilterDepth).`;
    throw new StoreweaveError('LIMIT_EXCEEDED', message, { entity: this.entity.name });
  }
}
