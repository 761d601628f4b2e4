import type { EventEmitter } from 'node:events';
import type { Logger } from '../../errors/logger';
import type { Model } from '../../model/model';
import type { DataLimits } from '../../query/limits';
import type { Coordinator, Isolation } from '../../unit/coordinator';
import type { AnalystFactory } from '../aggregate-types';

/** What all the sessions of one application share. */
export interface SessionSettings {
  readonly model: Model;
  readonly coordinator: Coordinator;
  readonly limits: DataLimits;
  readonly logger: Logger;
  readonly sequentialLoadWarning?: number | false;
  /** `batch` reports the number of loads that were sent together. */
  readonly events: EventEmitter<{ batch: [size: number] }>;
}

/** The options of a session that hold whoever the caller is. */
export interface StateOptions {
  readonly readOnly?: boolean;
  readonly isolation?: Isolation;
  readonly analyst?: AnalystFactory;
}
