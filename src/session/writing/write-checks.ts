import type { ColumnModel, EntityModel, Reference, Row } from '../../model/model';
import { idOf, tupleOf } from '../../model/values/identity';
import { and, isEverything, oneOf, sameAs, type Filter } from '../../query/filter';
import { missingParent, uniqueViolation } from '../../stores/store-errors';
import { groupBy } from '../../query/lists';
import { columnsOfFilter } from '../../query/plan/pushdown';
import { allMatch, leadsTo, matching } from '../access/row-tests';
import { badInput, notFound } from '../refusals';
import type { SessionState } from '../state';
import { changesOf, rowAfter, type Write } from './write';

type Action = Write['action'];

/**
 * Refuses writes to one entity that the caller may not make. It runs before they reach the unit, so that a new row
 * cannot be what satisfies its own rule.
 */
export class WriteChecks {
  constructor(
    private readonly state: SessionState,
    private readonly entity: EntityModel,
  ) {}

  /** Whether every check would pass whatever the rows hold, as it does for an entity with no rules. */
  isNeedless(writes: readonly Write[]): boolean {
    const { entity } = this;
    const { policy } = this.state;
    if (typeof entity.access === 'object' || entity.roles.tenant || entity.roles.deletedAt) return false;
    if (policy.restricted(entity, 'write').length + policy.restricted(entity, 'read').length > 0) return false;
    return (
      writes.every(({ action, request }) => !request?.scope && isEverything(policy.require(entity, action))) &&
      entity.references.every(({ target, onDelete }) => isEverything(policy.visible(target, onDelete === 'ignore')))
    );
  }

  async check(writes: readonly Write[]): Promise<void> {
    for (const [action, group] of groupBy(writes, (write) => write.action)) await this.rows(action, group);
    const chosen = writes.filter(({ given }) => given);
    await this.columns(chosen);
    await this.scopes(writes);
    await Promise.all([
      this.keys(chosen),
      ...this.entity.references.map((reference) => this.parents(reference, chosen)),
    ]);
  }

  /** The columns that these checks rely on, which therefore must not change before the commit. */
  guard(action: Action): ColumnModel[] {
    const { entity } = this;
    const { policy } = this.state;
    const rules = policy.restricted(entity, 'write').map(({ filter }) => filter);
    const { version, deletedAt } = entity.roles;
    const columns = [policy.allowed(entity, action), policy.allowed(entity, 'read'), ...rules].flatMap(columnsOfFilter);
    return [...new Set([...columns, version ?? [], deletedAt ?? []].flat())];
  }

  private async rows(action: Action, writes: readonly Write[]): Promise<void> {
    const { state, entity } = this;
    const { policy } = state;
    const rule = policy.require(entity, action);
    const chosen = writes.filter(({ given, values }) => given && Object.keys(values).length > 0);
    if (!(await this.holds(rule, writes, chosen))) throw policy.denial(entity, action);
    const readable = policy.allowed(entity, 'read');
    if (action !== 'update' || isEverything(readable)) return;
    const stays = await matching(state, readable, chosen.map(rowAfter));
    const staysAfter = leadsTo(readable, entity)
      ? await matching(state, readable, chosen.map(rowAfter), changesOf(entity, chosen))
      : stays;
    const unseen = before(chosen.filter((_, index) => !stays[index] || !staysAfter[index]));
    if ((await matching(state, readable, unseen)).includes(true)) throw policy.denial(entity, action);
  }

  private async columns(writes: readonly Write[]): Promise<void> {
    const { state, entity } = this;
    for (const { column, filter } of state.policy.restricted(entity, 'write')) {
      const touching = writes.filter(({ given, request }) => given?.has(column) || request?.assigned?.includes(column));
      if (!(await this.holds(filter, touching, touching))) throw state.policy.denial(entity, 'write', column);
    }
  }

  /** Whether the rule holds for the rows of `writes` as they are, and for those of `chosen` as they will be. */
  private async holds(rule: Filter, writes: readonly Write[], chosen: readonly Write[]): Promise<boolean> {
    const { state, entity } = this;
    if (isEverything(rule)) return true;
    if (!(await allMatch(state, rule, [...before(writes), ...chosen.map(rowAfter)]))) return false;
    // A rule that leads back to this entity must also hold once it meets the updated rows there.
    const updates = leadsTo(rule, entity) ? chosen.filter(({ action }) => action === 'update') : [];
    return allMatch(state, rule, updates.map(rowAfter), changesOf(entity, updates));
  }

  private async scopes(writes: readonly Write[]): Promise<void> {
    const { state, entity } = this;
    for (const [scope, group] of groupBy(writes, ({ request }) => request?.scope)) {
      if (!scope) continue;
      if (!(await allMatch(state, scope, before(group.filter(({ request }) => !request?.entering)))))
        throw notFound(entity, 'this key in this repository');
      if (!(await allMatch(state, scope, group.filter(({ given }) => given).map(rowAfter)))) {
        throw badInput(
          entity,
          `This ${entity.name} does not match the filter of the repository that it is saved into.`,
        );
      }
    }
  }

  /** Until the commit refused it, a row under a taken key would stand in for the real one, and own its children. */
  private async keys(writes: readonly Write[]): Promise<void> {
    const { state, entity } = this;
    const isOpen = typeof entity.access !== 'object' && !entity.roles.tenant && !entity.roles.deletedAt;
    if (state.policy.trusted || isOpen || entity.referrers.length === 0) return;
    const keyed = writes.filter(({ given }) => entity.key.some((part) => given?.has(part)));
    if (keyed.length === 0) return;
    const filter = sameAs(entity.key, keyed.map(rowAfter));
    const taken = await state.planner.rows({ entity, filter, order: [], limit: 1 });
    if (taken.length > 0) throw uniqueViolation(entity, entity.key);
  }

  /** A parent that the caller cannot see is refused in the same words as one that does not exist. */
  private async parents(reference: Reference, writes: readonly Write[]): Promise<void> {
    const { policy, identityMap } = this.state;
    const { from, target } = reference;
    const visible = policy.visible(target, reference.onDelete === 'ignore');
    if (isEverything(visible)) return;
    const rows = writes
      .filter(({ kind, given }) => kind === 'insert' || from.some((column) => given?.has(column)))
      .filter(({ postponed }) => !from.some((column) => postponed?.includes(column)))
      .map(rowAfter)
      .filter((row) => target !== this.entity || idOf(from, row) !== idOf(target.key, row))
      .filter((row) => {
        const parent = identityMap.find(target, idOf(from, row));
        return parent?.original !== null || parent.isGone;
      });
    if (!(await haveParents(this.state, reference, visible, rows))) throw missingParent(reference);
  }
}

/** Whether every row that refers to a parent refers to one that matches. */
export async function haveParents(
  { planner }: SessionState,
  { from, target }: Reference,
  filter: Filter,
  rows: readonly Row[],
): Promise<boolean> {
  const referring = rows.filter((row) => from.every(({ property }) => row[property] != null));
  const keys = [...new Map(referring.map((row) => [idOf(from, row), tupleOf(from, row)])).values()];
  if (keys.length === 0) return true;
  const found = await planner.rows({
    entity: target,
    filter: and([oneOf(target.key, keys), filter]),
    order: [],
    anyOrder: true,
    columns: target.key,
  });
  return found.length === keys.length;
}

function before(writes: readonly Write[]): Row[] {
  return writes.filter(({ kind }) => kind !== 'insert').map(({ entry }) => entry.row);
}
