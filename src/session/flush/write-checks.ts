import type { ColumnModel, EntityModel, Reference, Row } from '../../model/model';
import { idOf, tupleOf } from '../../model/values/identity';
import { and, isEverything, oneOf, sameAs, type Filter } from '../../query/filter';
import { missingParent, uniqueViolation } from '../../stores/store-errors';
import { groupBy } from '../../query/lists';
import { columnsOfFilter } from '../../query/plan/pushdown';
import { allMatch, leadsTo, matching } from '../access/row-tests';
import { badInput, notFound } from '../errors';
import type { FlushParts } from './parts';
import { pendingRowsOf, rowAfter, type Write } from './write';

type Action = Write['action'];

/**
 * Refuses writes to one entity that the caller may not make. It runs before they reach the unit, so
 * that a new row cannot be what satisfies its own rule.
 */
export class WriteChecks {
  constructor(
    private readonly parts: FlushParts,
    private readonly entity: EntityModel,
  ) {}

  /**
   * Whether every check would pass whatever the rows hold, as it does for an entity with no rules.
   */
  canSkip(writes: readonly Write[]): boolean {
    const { entity } = this;
    const { policy } = this.parts;
    if (typeof entity.access === 'object' || entity.roles.tenant || entity.roles.deletedAt) {
      return false;
    }
    if (policy.restricted(entity, 'write').length + policy.restricted(entity, 'read').length > 0) {
      return false;
    }
    return (
      writes.every(
        ({ action, request }) => !request?.scope && isEverything(policy.require(entity, action)),
      ) &&
      entity.references.every(({ target, onDelete }) =>
        isEverything(policy.visible(target, onDelete === 'ignore')),
      )
    );
  }

  async check(writes: readonly Write[]): Promise<void> {
    for (const [action, group] of groupBy(writes, (write) => write.action)) {
      await this.rows(action, group);
    }
    const chosen = writes.filter(({ supplied }) => supplied);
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
    const { policy } = this.parts;
    const rules = policy.restricted(entity, 'write').map(({ filter }) => filter);
    const { version, deletedAt } = entity.roles;
    const columns = [
      policy.allowed(entity, action),
      policy.allowed(entity, 'read'),
      ...rules,
    ].flatMap(columnsOfFilter);
    return [...new Set([...columns, version ?? [], deletedAt ?? []].flat())];
  }

  private async rows(action: Action, writes: readonly Write[]): Promise<void> {
    const { parts, entity } = this;
    const { policy } = parts;
    const rule = policy.require(entity, action);
    const chosen = writes.filter(
      ({ supplied, values }) => supplied && Object.keys(values).length > 0,
    );
    if (!(await this.holds(rule, writes, chosen))) throw policy.denial(entity, action);
    const readable = policy.allowed(entity, 'read');
    if (action !== 'update' || isEverything(readable)) return;
    const stays = await matching(parts, readable, chosen.map(rowAfter));
    const staysAfter = leadsTo(readable, entity)
      ? await matching(parts, readable, chosen.map(rowAfter), pendingRowsOf(entity, chosen))
      : stays;
    const unseen = before(chosen.filter((_, index) => !stays[index] || !staysAfter[index]));
    if ((await matching(parts, readable, unseen)).includes(true)) {
      throw policy.denial(entity, action);
    }
  }

  private async columns(writes: readonly Write[]): Promise<void> {
    const { parts, entity } = this;
    for (const { column, filter } of parts.policy.restricted(entity, 'write')) {
      const touching = writes.filter(
        ({ supplied, request }) => supplied?.has(column) || request?.assigned?.includes(column),
      );
      if (!(await this.holds(filter, touching, touching))) {
        throw parts.policy.denial(entity, 'write', column);
      }
    }
  }

  /**
   * Whether the rule holds for the rows of `writes` as they are, and for those of `chosen` as they
   * will be.
   */
  private async holds(
    rule: Filter,
    writes: readonly Write[],
    chosen: readonly Write[],
  ): Promise<boolean> {
    const { parts, entity } = this;
    if (isEverything(rule)) return true;
    if (!(await allMatch(parts, rule, [...before(writes), ...chosen.map(rowAfter)]))) return false;
    // If the rule follows a relation back to this entity, it must also hold with those rows
    // updated.
    const updates = leadsTo(rule, entity) ? chosen.filter(({ action }) => action === 'update') : [];
    return allMatch(parts, rule, updates.map(rowAfter), pendingRowsOf(entity, updates));
  }

  private async scopes(writes: readonly Write[]): Promise<void> {
    const { parts, entity } = this;
    for (const [scope, group] of groupBy(writes, ({ request }) => request?.scope)) {
      if (!scope) continue;
      if (
        !(await allMatch(parts, scope, before(group.filter(({ request }) => !request?.entering))))
      ) {
        throw notFound(entity, 'this key in this repository');
      }
      if (!(await allMatch(parts, scope, group.filter(({ supplied }) => supplied).map(rowAfter)))) {
        throw badInput(
          entity,
          `This ${entity.name} does not match the filter of the repository that it is saved into.`,
        );
      }
    }
  }

  /**
   * Refuses a taken key at once. Otherwise the new row would hide the stored one until the commit,
   * and rules would give the caller access to the stored row's children.
   */
  private async keys(writes: readonly Write[]): Promise<void> {
    const { parts, entity } = this;
    const isOpen =
      typeof entity.access !== 'object' && !entity.roles.tenant && !entity.roles.deletedAt;
    if (parts.policy.trusted || isOpen || entity.referrers.length === 0) return;
    const keyed = writes.filter(({ supplied }) => entity.key.some((part) => supplied?.has(part)));
    if (keyed.length === 0) return;
    const filter = sameAs(entity.key, keyed.map(rowAfter));
    const taken = await parts.state.planner.rows({ entity, filter, order: [], limit: 1 });
    if (taken.length > 0) throw uniqueViolation(entity, entity.key);
  }

  /**
   * A parent that the caller cannot see is refused in the same words as one that does not exist.
   */
  private async parents(reference: Reference, writes: readonly Write[]): Promise<void> {
    const { policy, identityMap } = this.parts;
    const { from, target } = reference;
    const visible = policy.visible(target, reference.onDelete === 'ignore');
    if (isEverything(visible)) return;
    const rows = writes
      .filter(
        ({ kind, supplied }) => kind === 'insert' || from.some((column) => supplied?.has(column)),
      )
      .filter(({ postponed }) => !from.some((column) => postponed?.includes(column)))
      .map(rowAfter)
      .filter((row) => target !== this.entity || idOf(from, row) !== idOf(target.key, row))
      .filter((row) => {
        const parent = identityMap.find(target, idOf(from, row));
        return parent?.original !== null || parent.isGone;
      });
    if (!(await haveParents(this.parts, reference, visible, rows))) throw missingParent(reference);
  }
}

/** Whether every row that refers to a parent refers to one that matches. */
export async function haveParents(
  { state }: FlushParts,
  { from, target }: Reference,
  filter: Filter,
  rows: readonly Row[],
): Promise<boolean> {
  const referring = rows.filter((row) => from.every(({ property }) => row[property] != null));
  const keys = [...new Map(referring.map((row) => [idOf(from, row), tupleOf(from, row)])).values()];
  if (keys.length === 0) return true;
  const found = await state.planner.rows({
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
