import type { MemoryAccount } from '../../query/memory/account';
import type { CallContext } from '../../query/reader';
import type { StoreSet } from '../../stores/store-set';
import type { ReadSet } from '../../unit-state/read-set';
import type { Recovery } from '../recovery/recovery';
import type { WriteSet } from '../../unit-state/write-set';
import type { OpenTransactions } from '../../unit-state/open-transactions';

/** What the steps of one commit share. */
export interface CommitScope {
  readonly unit: string;
  readonly stores: StoreSet;
  readonly recovery: Recovery;
  readonly writes: WriteSet;
  /** Only for a serializable unit. */
  readonly reads: ReadSet | undefined;
  readonly transactions: OpenTransactions;
  /** It has neither a signal nor a memory account, since a decided unit must be carried out. */
  readonly context: CallContext;
  /** The unit's account, for what stores read before the decision. */
  readonly memory?: MemoryAccount;
  /** An earlier attempt met a conflict, so other units are likely to compete for the same rows. */
  readonly contended: boolean;
}
