import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import type { ListOptions } from '../../model/where';
import { and, type Filter } from '../../query/filter';
import { sizeOfFilter } from '../../query/memory/filter-size';
import { parseOrder } from '../../query/parse-order';
import { parseWhere } from '../../query/parse-where';
import type { OrderTerm } from '../../query/reader';
import type { PageOptions } from '../read-types';
import { badInput } from '../refusals';
import type { SessionState } from '../state';

export const LIST_OPTIONS = ['where', 'orderBy', 'limit', 'offset', 'withDeleted'];
export const FIND_OPTIONS = [...LIST_OPTIONS, 'include', 'lock'];
export const PAGE_OPTIONS = ['where', 'orderBy', 'first', 'after', 'last', 'before', 'withDeleted', 'include'];

export interface Selection {
  readonly where?: unknown;
  readonly withDeleted?: boolean | null;
}

export interface ListRequest {
  readonly filter: Filter;
  readonly order: OrderTerm[];
  readonly limit?: number;
  readonly offset?: number;
  /** The most rows that a list without `limit` may have. */
  readonly most?: number;
}

export type PageRequest = Pick<ListRequest, 'filter' | 'order'> &
  Pick<PageOptions<unknown>, 'first' | 'after' | 'last' | 'before'>;

/** Where the caller's filter meets the access rules. Every read goes through here. */
export function filterFor(
  { policy, context }: SessionState,
  entity: EntityModel,
  { where, withDeleted }: Selection,
): Filter {
  policy.require(entity, 'read');
  const visible = policy.visible(entity, withDeleted);
  if (where == null) return visible;
  const asked = parseWhere(entity, where, policy.scope());
  context.memory?.charge(sizeOfFilter(asked));
  return and([visible, asked]);
}

export function listRequest(state: SessionState, entity: EntityModel, options: ListOptions<unknown>): ListRequest {
  const limit = pageSize(state, entity, 'limit', options.limit);
  return {
    filter: filterFor(state, entity, options),
    order: options.orderBy == null ? [] : parseOrder(entity, options.orderBy, state.policy.scope()),
    limit,
    offset: wholeNumber(entity, 'offset', options.offset) || undefined,
    most: limit === undefined ? state.maxListSize : undefined,
  };
}

export function pageRequest(state: SessionState, entity: EntityModel, options: PageOptions<unknown>): PageRequest {
  const first = pageSize(state, entity, 'first', options.first);
  const last = pageSize(state, entity, 'last', options.last);
  const [after, before] = [options.after ?? undefined, options.before ?? undefined];
  const { filter, order } = listRequest(state, entity, { ...options, limit: undefined });
  if (first !== undefined || last !== undefined) return { filter, order, first, last, after, before };
  const size = state.settings.limits.maxPageSize;
  return {
    filter,
    order,
    after,
    before,
    ...(before !== undefined && after === undefined ? { last: size } : { first: size }),
  };
}

export function pageSize(
  { maxListSize }: SessionState,
  entity: EntityModel,
  name: string,
  given: unknown,
): number | undefined {
  const size = wholeNumber(entity, name, given);
  if (size === undefined || maxListSize === undefined || size <= maxListSize) return size;
  const message = `${name} can be at most ${maxListSize} (limits.maxPageSize). Read ${entity.plural} in smaller pages.`;
  throw new StoreweaveError('LIMIT_EXCEEDED', message, { entity: entity.name });
}

export function wholeNumber(entity: EntityModel, name: string, given: unknown): number | undefined {
  if (given === undefined || given === null) return undefined;
  if (Number.isSafeInteger(given) && (given as number) >= 0) return given as number;
  throw badInput(entity, `${name} must be a whole number, zero or more.`);
}

export function tooLong(entity: EntityModel, most: number, what = `list of ${entity.plural}`): StoreweaveError {
  const message =
    `This ${what} has more than ${most} rows (limits.maxPageSize), so it needs paging. ` +
    'Page through it with limit and offset, or with a connection and first and after.';
  return new StoreweaveError('LIMIT_EXCEEDED', message, { entity: entity.name });
}
