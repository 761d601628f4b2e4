import type { EntityModel, Row } from '../model/model';
import type { CallContext } from '../query/reader';

/** Writes that take effect at once and cannot be prepared. A commit undoes one by making the opposite write. */
export interface DirectWriter {
  /** Null is no row. Throws `COMMIT_UNKNOWN` when it may take effect, now or later. */
  write(entity: EntityModel, before: Row | null, after: Row | null, context: CallContext): Promise<void>;
}
