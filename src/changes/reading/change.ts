import type { EntityModel, Row } from '../../model/model';
import { toCursor } from '../stored/cursor';
import type { Position, Siblings } from '../stored/format';
import type { RelatedVersions } from '../stored/related';

/**
 * One committed change to one row, and the log position right after it. Consumers share it, so none
 * may alter its rows.
 */
export class Change implements Position {
  constructor(
    readonly entity: EntityModel,
    readonly before: Row | null,
    readonly after: Row | null,
    /** When its commit began, by the clock of the process that made it. */
    readonly at: Date,
    readonly page: number,
    readonly count: number,
    private readonly key: string,
    readonly siblings?: Siblings,
    /** The rows that read rules look at, as they were before and after the unit of work. */
    readonly related?: RelatedVersions,
  ) {}

  get cursor(): string {
    return toCursor(this.key, this);
  }
}
