import type { EntityModel, Row } from '../../model/model';
import type { Entry } from '../tracking/entry';
import type { TrackOptions } from '../tracking/identity-map';
import type { TrackingParts } from '../tracking/parts';
import type { BatchLoader } from './batch-loader';

/** What a read needs to know about the flush, which lies above this layer. */
export interface FlushStatus {
  readonly isBusy: boolean;
  /** Whether there are edits that are known without comparing snapshots. */
  readonly hasPendingEdits: boolean;
  /** Resolves when no flush is under way, however that one ends. */
  idle(): Promise<void>;
}

/** The parts of a session that loaders work with. */
export interface LoadingParts extends TrackingParts {
  readonly batchLoader: BatchLoader;
  readonly flusher: FlushStatus;
  /** Comes before every read, so that the read sees the session's own changes. */
  autoFlush(): Promise<void> | undefined;
  /** Turns rows into entities, hiding the columns that the caller may not read. */
  materialize(entity: EntityModel, rows: Row[], options?: TrackOptions): Promise<Entry[]>;
}
