/**
 * The `Store` contract and its helpers, for adding a kind of database. An application that uses
 * only the built-in stores does not need this entry point.
 *
 * @packageDocumentation
 */
export type { Logger } from './errors/logger';
export { SetupError } from './errors/setup-error';
export { StoreweaveError } from './errors/storeweave-error';

export type {
  ColumnModel,
  ColumnType,
  DirectRelation,
  EntityModel,
  Expression,
  LinkRelation,
  Reference,
  RelationModel,
  Row,
  ShardRule,
  ValueType,
} from './model/model';
export { compareValues, sameValue } from './model/values/compare';
export { fromJsonRow, fromJsonValue, toJsonRow, toJsonValue } from './model/values/json-form';

export { evaluate } from './query/evaluate';
export { foldCase, type Comparator, type Filter } from './query/filter';
export { compareRows } from './query/order';
export { pinnedTuples } from './query/pinned';
export type {
  CallContext,
  Group,
  Measure,
  OrderStep,
  OrderTerm,
  ReadAbilities,
  Reader,
  Reading,
  RowLock,
  Statement,
  StoreAggregate,
  StoreQuery,
} from './query/reader';

export { entityOfShape } from './stores/entity-of-shape';
export { plainShape } from './stores/plain-shape';
export {
  RECORD_STATE,
  type HeldSwaps,
  type Intent,
  type RecordRow,
  type RecordWriter,
  type StoredRecord,
  type Swap,
} from './stores/record-writer';
export { refit } from './stores/records/refit';
export { absentRecord, isStill } from './stores/records/swaps';
export type { Store, StoreLocation, StoreReport, StoreSettings } from './stores/store';
export {
  commitUnknown,
  conflict,
  missingParent,
  stillReferenced,
  storeUnavailable,
  uniqueViolation,
} from './stores/store-errors';
export type {
  ColumnShape,
  IndexShape,
  ReferenceShape,
  Structure,
  StructureChange,
  StructureStep,
  TableName,
  TableShape,
} from './stores/structure';
export type {
  Branch,
  Transaction,
  TransactionOptions,
  TransactionWriter,
  Write,
} from './stores/transaction';

// The shared SQL code, for a store that is made of a dialect and a driver.
export type { SqlDialect } from './stores/sql/dialect';
export type {
  ConnectionUse,
  SqlColumn,
  SqlConnection,
  SqlDriver,
  SqlFailure,
  SqlQueryResult,
  SqlTable,
} from './stores/sql/driver/driver';
export { createSqlStore, type SqlStoreOptions } from './stores/sql/driver/driver-store';
export type { SqlType, SqlTypeColumn, SqlTypes } from './stores/sql/driver/sql-types';
export {
  StandardDialect,
  type SqlBeginOptions,
  type SqlColumnChange,
  type TwoPhaseStatements,
  type XaStatements,
} from './stores/sql/driver/standard-dialect';
export type { SqlOperand, SqlOperators } from './stores/sql/operators';
export type { SqlParameters } from './stores/sql/parameters';
