import type { EntityModel, Row } from '../../model/model';
import type { ImportOptions, TransferData } from '../options';
import type { RowReader } from '../reading/row-reader';
import type { Source } from '../reading/source';

/** One import. */
export interface Job {
  readonly data: TransferData;
  readonly entity: EntityModel;
  readonly source: Source;
  readonly reader: RowReader;
  readonly options: ImportOptions;
}

/** One row to write: an insert when `before` is null, and otherwise an update. */
export interface Step {
  readonly line: number;
  readonly before: Row | null;
  readonly after: Row;
}
