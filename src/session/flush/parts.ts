import type { LoadingParts } from '../loading/parts';
import type { ChangeTracker } from '../tracking/change-tracker';
import type { RelationGraph } from '../tracking/relation-graph';

/** The parts of a session that a flush works with. */
export interface FlushParts extends LoadingParts {
  readonly tracker: ChangeTracker;
  readonly graph: RelationGraph;
}
