import type { Flusher } from '../flush/flusher';
import type { FlushParts } from '../flush/parts';
import type { EntityLoader } from '../loading/entity-loader';

/** The parts of a session that the operations which read, edit and flush in one call work with. */
export interface WritingParts extends FlushParts {
  readonly flusher: Flusher;
  readonly entities: EntityLoader;
}
