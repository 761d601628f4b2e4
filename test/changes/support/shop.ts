import { defineEntity, Storeweave, type ChangeFeed, type StoreweaveConfig } from '../../../src';
import { silentLogger } from '../../../src/errors/logger';

/** Recorded entities in the store `main`, and one in `side` that is not recorded. */
export function shopEntities() {
  class Box {
    id!: number;
    items!: any;
  }
  class Item {
    id!: string;
    count!: number;
    serial!: bigint | null;
    price!: string | null;
    seenAt!: Date | null;
    blob!: Uint8Array | null;
    meta!: unknown;
    text!: string | null;
    boxId!: number | null;
    box!: any;
  }
  class Note {
    id!: string;
  }
  const define = defineEntity as (entity: any, definition: any) => void;
  const optional = (type: string, more = {}) => ({ type, nullable: true, ...more });
  define(Box, { store: 'main', access: 'public', key: { id: 'int' } });
  define(Note, { store: 'side', access: 'public', key: { id: 'string' } });
  define(Item, {
    ...{ store: 'main', access: 'public', changes: true, key: { id: 'string' } },
    columns: {
      count: { type: 'int', default: 0 },
      ...{ serial: optional('bigint'), price: optional('decimal', { precision: 30, scale: 4 }) },
      ...{ seenAt: optional('timestamp'), blob: optional('bytes'), meta: optional('json') },
      ...{ text: optional('string'), boxId: optional('int') },
    },
    relations: { box: { kind: 'manyToOne', target: () => Box, by: 'boxId', onDelete: 'cascade' } },
  });
  return { Box, Item, Note };
}

export const { Box, Item, Note } = shopEntities();

export function openShop(stores: Record<string, string>, options: Partial<StoreweaveConfig> = {}) {
  return Storeweave.open({ entities: [Box, Item, Note], stores, logger: silentLogger, ...options });
}

/** Everything after the cursor that is committed by now. */
export async function changesSince<T>(feed: ChangeFeed<T>, after: string) {
  const { changes: wanted } = await feed.lag(after);
  const seen: any[] = [];
  if (wanted > 0) {
    for await (const change of feed.follow({ after })) if (seen.push(change) === wanted) break;
  }
  return seen;
}

export const outline = (changes: any[]) =>
  changes.map(
    ({ kind, before, after }) =>
      `${kind} ${(after ?? before).id} ${before?.count ?? '-'}>${after?.count ?? '-'}`,
  );
