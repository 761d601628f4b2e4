import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel } from '../../model/model';
import { and, not, type Filter } from '../../query/filter';

/** The time of a row's last write, from which its time to live runs. */
export function expiryColumn({ ttl, roles, appendOnly }: EntityModel): ColumnModel | undefined {
  return ttl === undefined
    ? undefined
    : (roles.updatedAt ?? (appendOnly ? roles.createdAt : undefined));
}

export function assertCanExpire(entity: EntityModel): void {
  if (entity.ttl === undefined || expiryColumn(entity)) return;
  throw new SetupError(
    `${entity.name}: in a SQL store, "ttl" needs a column that holds the time of the last write. ` +
      'Add an @UpdatedAt() column (or @CreatedAt(), if the entity is appendOnly).',
  );
}

/** Matches the rows whose time is up. `undefined` when the entity's rows do not expire. */
export function expired(entity: EntityModel): Filter | undefined {
  const column = expiryColumn(entity);
  if (!column) return undefined;
  return {
    kind: 'compare',
    column,
    operator: 'lte',
    value: new Date(Date.now() - (entity.ttl as number) * 1000),
  };
}

export function unexpired(entity: EntityModel, filter: Filter): Filter {
  const gone = expired(entity);
  return gone ? and([filter, not(gone)]) : filter;
}
