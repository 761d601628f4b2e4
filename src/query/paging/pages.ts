import { totalOrder } from '../order';
import { usesOwnOrder } from '../plan/own-order';
import type { Reads } from '../plan/reads';
import { narrow } from '../plan/relations';
import type { Page, PageQuery } from '../query';
import { CursorCodec } from './cursor';
import { keysetPages } from './keyset-pages';
import { ownOrderPage } from './own-order-page';

export async function pages(reads: Reads, query: PageQuery): Promise<Page[]> {
  const { entity, filter } = query;
  const narrowed = await narrow(reads, entity, filter);
  if (!usesOwnOrder(reads, query, filter)) return keysetPages(reads, query, narrowed);
  // A filter on related rows may narrow the read enough for the store to sort by key. Those rows
  // can change between pages, so a cursor keeps the order that it was issued for.
  const cursor = query.after ?? query.before;
  const staysOwn = usesOwnOrder(reads, query, narrowed.filter);
  const isByKey =
    cursor === undefined
      ? !staysOwn
      : CursorCodec.forOrder(entity, totalOrder(entity, [])).tryDecode(cursor);
  if (isByKey) return keysetPages(reads, query, narrowed);
  return [await ownOrderPage(reads, query, staysOwn ? narrowed : { filter })];
}
