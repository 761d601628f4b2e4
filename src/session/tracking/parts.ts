import type { AccessParts } from '../access/parts';
import type { HookRunner } from '../state/hook-runner';
import type { EditWatcher } from './edit-watcher';
import type { EntryOwner } from './entry';
import type { IdentityMap } from './identity-map';

/** The parts of a session that tracking works with. None of them reads from a store. */
export interface TrackingParts extends AccessParts, EntryOwner {
  readonly hooks: HookRunner;
  readonly identityMap: IdentityMap;
  readonly editWatcher: EditWatcher;
}
