import type { EntityModel, Row } from '../model/model';
import type { NetWrite } from './write-set';

/** One change to what a unit sees of a row. Null is no row. */
export interface Step {
  readonly write: NetWrite;
  /** The row's `keyId`. */
  readonly id: string;
  readonly before: Row | null;
  readonly after: Row | null;
}

/**
 * A unit's changes in the order that they were made. A position is the number of steps before it.
 */
export class Journal {
  private readonly steps: Step[] = [];
  private readonly sentUpTo = new Map<EntityModel, number>();

  get position(): number {
    return this.steps.length;
  }

  add(step: Step): void {
    this.steps.push(step);
  }

  /** The steps from this position on, each with its own position. */
  *since(start: number): Generator<[Step, number]> {
    for (let position = start; position < this.steps.length; position++) {
      yield [this.steps[position] as Step, position];
    }
  }

  truncate(position: number): void {
    this.steps.length = position;
  }

  /** Notes that the entity's steps so far were handed to a transaction. */
  markSent(entity: EntityModel): void {
    this.sentUpTo.set(entity, this.position);
  }

  isSent(entity: EntityModel, position: number): boolean {
    return position < (this.sentUpTo.get(entity) ?? 0);
  }
}
