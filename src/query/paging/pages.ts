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
  // Related rows may narrow the read to where key order can be had. They may change, so a cursor keeps its own order.
  const cursor = query.after ?? query.before;
  const staysOwn = usesOwnOrder(reads, query, narrowed.filter);
  const isByKey =
    cursor === undefined ? !staysOwn : CursorCodec.forOrder(entity, totalOrder(entity, [])).tryDecode(cursor);
  if (isByKey) return keysetPages(reads, query, narrowed);
  return [await ownOrderPage(reads, query, staysOwn ? narrowed : { filter })];
}
