import type { EntityModel } from '../model/model';
import { systemEntity, type SystemColumn } from '../model/system-entity';
import type { Store } from './store';

/** The records that commits keep in a store. */
export interface SystemEntities {
  /** Whether each unit that this store decides was committed. */
  readonly decisions: EntityModel;
  /** The responses to requests that had an idempotency key. */
  readonly receipts: EntityModel;
  /** Locks on unique values, in a store without transactions. */
  readonly claims?: EntityModel;
}

export function systemEntitiesOf(name: string, store: Store): SystemEntities {
  const table = (suffix: string, columns: Record<string, SystemColumn>): EntityModel =>
    tableIn(name, suffix, columns);
  return {
    decisions: table('decisions', {
      state: { type: 'string', maxLength: 16 },
      touchedAt: { type: 'timestamp' },
      body: { type: 'string' },
    }),
    receipts: table('receipts', {
      expiresAt: { type: 'timestamp', index: true },
      body: { type: 'string' },
    }),
    ...(store.writer.style === 'records' && {
      claims: table('claims', { owner: { type: 'string', nullable: true } }),
    }),
  };
}

/** The records of a store's change feed. docs/changes.md describes them. */
export interface FeedEntities {
  readonly outbox: EntityModel;
  readonly marks: EntityModel;
  readonly log: EntityModel;
}

export function feedEntitiesOf(name: string): FeedEntities {
  const text: SystemColumn = { type: 'string' };
  return {
    outbox: tableIn(name, 'outbox', {
      at: { type: 'timestamp', index: true },
      follows: text,
      body: text,
    }),
    marks: tableIn(name, 'marks', { entry: { type: 'string', maxLength: 64 } }),
    log: tableIn(name, 'changes', { body: text }),
  };
}

function tableIn(
  store: string,
  suffix: string,
  columns: Record<string, SystemColumn>,
): EntityModel {
  const id: SystemColumn = { type: 'string', key: true, maxLength: 64 };
  return systemEntity({ store, name: `storeweave_${suffix}` }, { id, ...columns });
}
