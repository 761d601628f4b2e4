import type { AccessContext } from '../../model/access';
import type { ColumnModel, EntityModel } from '../../model/model';
import type { Filter } from '../../query/filter';
import type { SessionSettings } from '../state/settings';
import { Policy } from './policy';

/**
 * Text that is the same for two callers only if the rules now let them read the same of these
 * entities.
 */
export function scopeId(
  settings: SessionSettings,
  caller: AccessContext,
  entities: readonly EntityModel[],
): string {
  const policy = new Policy(caller, false, settings.limits.maxFilterDepth, settings.logger);
  const rules = entities.map((entity) => [
    outline(policy.allowed(entity, 'read')),
    policy
      .restricted(entity, 'read')
      .map(({ column, filter }) => [column.property, outline(filter)]),
  ]);
  // The error for a denied read differs for an anonymous caller, so that is part of the id.
  return JSON.stringify([caller.user === null, rules], (_, value: unknown) =>
    typeof value === 'bigint' ? String(value) : value,
  );
}

/** A filter with names in place of the parts of the model. */
function outline(filter: Filter): object {
  switch (filter.kind) {
    case 'and':
    case 'or':
      return [filter.kind, filter.filters.map(outline)];
    case 'not':
      return [filter.kind, outline(filter.filter)];
    case 'in':
      return [filter.kind, filter.columns.map(nameOf), filter.tuples];
    case 'related': {
      const { from, to, target } = filter.relation;
      return [
        filter.kind,
        from.map(nameOf),
        target.name,
        to.map(nameOf),
        filter.count,
        outline(filter.filter),
      ];
    }
    case 'null':
    case 'compare':
    case 'text':
    case 'has':
      return { ...filter, column: nameOf(filter.column) };
  }
}

function nameOf({ property, type, derived }: ColumnModel): unknown {
  if (derived?.kind === 'path') return [nameOf(derived.column), derived.path, type];
  return derived?.kind === 'datePart' ? [nameOf(derived.column), derived.part] : property;
}
