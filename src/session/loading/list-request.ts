import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import type { ListOptions } from '../../model/where';
import { and, type Filter } from '../../query/filter';
import { sizeOfFilter } from '../../query/memory/filter-size';
import { parseOrder } from '../../query/parse-order';
import { parseWhere } from '../../query/parse-where';
import type { OrderTerm } from '../../query/reader';
import type { PageOptions } from '../read-types';
import { badInput } from '../errors';
import type { AccessParts } from '../access/parts';

export const LIST_OPTIONS = ['where', 'orderBy', 'limit', 'offset', 'withDeleted'];
export const FIND_OPTIONS = [...LIST_OPTIONS, 'include', 'lock'];
export const PAGE_OPTIONS = [
  'where',
  'orderBy',
  'first',
  'after',
  'last',
  'before',
  'withDeleted',
  'include',
];

export interface RowSelection {
  readonly where?: unknown;
  readonly withDeleted?: boolean | null;
}

export interface ListRequest {
  readonly filter: Filter;
  readonly order: OrderTerm[];
  readonly limit?: number;
  readonly offset?: number;
  /** The most rows that a list without `limit` may have. */
  readonly maxLength?: number;
}

export type PageRequest = Pick<ListRequest, 'filter' | 'order'> &
  Pick<PageOptions<unknown>, 'first' | 'after' | 'last' | 'before'>;

/** Where the caller's filter meets the access rules. Every read goes through here. */
export function filterFor(
  { policy, state }: AccessParts,
  entity: EntityModel,
  { where, withDeleted }: RowSelection,
): Filter {
  policy.require(entity, 'read');
  const visible = policy.visible(entity, withDeleted);
  if (where == null) return visible;
  const asked = parseWhere(entity, where, policy.scope());
  state.context.memory?.charge(sizeOfFilter(asked));
  return and([visible, asked]);
}

export function listRequest(
  parts: AccessParts,
  entity: EntityModel,
  options: ListOptions<unknown>,
): ListRequest {
  const limit = pageSize(parts, entity, 'limit', options.limit);
  return {
    filter: filterFor(parts, entity, options),
    order: options.orderBy == null ? [] : parseOrder(entity, options.orderBy, parts.policy.scope()),
    limit,
    offset: wholeNumber(entity, 'offset', options.offset) || undefined,
    maxLength: limit === undefined ? maxListSizeOf(parts) : undefined,
  };
}

export function pageRequest(
  parts: AccessParts,
  entity: EntityModel,
  options: PageOptions<unknown>,
): PageRequest {
  const first = pageSize(parts, entity, 'first', options.first);
  const last = pageSize(parts, entity, 'last', options.last);
  const after = options.after ?? undefined;
  const before = options.before ?? undefined;
  const { filter, order } = listRequest(parts, entity, { ...options, limit: undefined });
  if (first !== undefined || last !== undefined) {
    return { filter, order, first, last, after, before };
  }
  const size = parts.state.settings.limits.maxPageSize;
  if (before !== undefined && after === undefined) {
    return { filter, order, after, before, last: size };
  }
  return { filter, order, after, before, first: size };
}

/** The most rows in a list. Trusted code has no limit. */
export function maxListSizeOf({ policy, state }: AccessParts): number | undefined {
  return policy.trusted ? undefined : state.settings.limits.maxPageSize;
}

export function pageSize(
  parts: AccessParts,
  entity: EntityModel,
  name: string,
  given: unknown,
): number | undefined {
  const size = wholeNumber(entity, name, given);
  const maxListSize = maxListSizeOf(parts);
  if (size === undefined || maxListSize === undefined || size <= maxListSize) return size;
  const message = `${name} can be at most ${maxListSize} (limits.maxPageSize). Read ${entity.plural} in smaller pages.`;
  throw new StoreweaveError('LIMIT_EXCEEDED', message, { entity: entity.name });
}

export function wholeNumber(entity: EntityModel, name: string, given: unknown): number | undefined {
  if (given === undefined || given === null) return undefined;
  if (Number.isSafeInteger(given) && (given as number) >= 0) return given as number;
  throw badInput(entity, `${name} must be a whole number, zero or more.`);
}

export function listTooLong(
  entity: EntityModel,
  maxLength: number,
  what = `list of ${entity.plural}`,
): StoreweaveError {
  const message =
    `This ${what} has more than ${maxLength} rows (limits.maxPageSize), so it needs paging. ` +
    'Page through it with limit and offset, or with a connection and first and after.';
  return new StoreweaveError('LIMIT_EXCEEDED', message, { entity: entity.name });
}
