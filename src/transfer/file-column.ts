import type { ValueType } from '../model/model';

/** What a writer has to know of a column. Every `ColumnModel` is one. */
export interface FileColumn extends ValueType {
  readonly property: string;
}
