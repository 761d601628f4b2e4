import type { EntityModel, Row } from '../model/model';
import type { CallContext } from '../query/reader';

/**
 * Writes that take effect at once and cannot be prepared. A commit undoes one by making the
 * opposite write.
 */
export interface DirectWriter {
  /**
   * Changes a row from `before` to `after`, where null means no row. It throws `COMMIT_UNKNOWN` if
   * the write may have taken effect, or still might.
   */
  write(
    entity: EntityModel,
    before: Row | null,
    after: Row | null,
    context: CallContext,
  ): Promise<void>;
}
