import {
  getArgumentValues,
  isNonNullType,
  locatedError,
  type ExecutionResult,
  type FieldNode,
} from 'graphql';
import { buildResolveInfo } from 'graphql/execution/execute';
import { hasCode } from '../../errors/storeweave-error';
import type { SessionCore } from '../../session/session-core';
import type { ResolverContext } from '../context';
import { AFTER_FIELD } from '../schema/hand-written-fields';
import { flushAfterFields } from './nested-flushes';
import { RootOutcomes } from './root-outcomes';
import type { Run } from './run';
import { isConflict } from './run-query';
import { selects } from './selection-traits';
import type { Selected } from './selection-tree';
import { withEntities } from './replace-entities';
import { WriteOrigins } from './write-origins';

/**
 * One attempt at a mutation, in one unit of work. It runs the root fields, and resolves those
 * selections under them that cannot wait for the commit: hand-written fields, which may write, and
 * the relations of deleted rows.
 */
export class MutationAttempt {
  readonly origins: WriteOrigins;
  private readonly session: SessionCore;
  private readonly outcomes = new RootOutcomes();
  private readonly parts: ExecutionResult[] = [];
  private readonly unresolved: Set<Selected>;
  private nestedFieldWrote = false;

  constructor(
    private readonly run: Run,
    private readonly selection: readonly Selected[],
    private readonly context: ResolverContext,
  ) {
    this.session = context.session.internal;
    this.origins = new WriteOrigins(this.session);
    this.unresolved = new Set(selection);
  }

  /** Runs everything that comes before the commit. */
  async write(fields: readonly Selected[]): Promise<void> {
    const { session } = this;
    const { operation } = this.run;
    for (const selected of fields) await this.runRootField(selected);
    // Rows are read back only after all root fields, so that the writes reach the store together
    // and take their locks in the usual order.
    await session.copies.readBack();

    const waiting = fields.filter((selected) => this.unresolved.has(selected));
    const mayWrite = waiting.filter((selected) => selects(operation, selected, 'hasHandWritten'));
    const related = waiting.filter((selected) => selects(operation, selected, 'isNested'));
    if (mayWrite.length + related.length === 0) return;
    const deleted = session.copies.keepPastRelations();
    // A deleted row's relations are read before the commit. Afterwards another request could reuse
    // the key, and its related rows would be read under the old row's rules.
    const past = related.filter(
      (selected) => deleted.has(selected.key) && !mayWrite.includes(selected),
    );
    if (past.length > 0) await this.resolveInUnit(past);
    for (const selected of mayWrite) await this.resolveWithWrites(selected);
    // If a nested field wrote, any error in the response rolls the whole mutation back.
    if (this.nestedFieldWrote) this.failOnErrors();
  }

  /** Resolves the remaining selections, and merges all parts into one response. */
  async response(): Promise<ExecutionResult> {
    if (this.unresolved.size > 0) await this.resolve([...this.unresolved]);
    const { parts } = this;
    if (parts.length === 1) return parts[0] as ExecutionResult;
    const errors = parts.flatMap((part) => part.errors ?? []);
    const members = new Map(parts.flatMap((part) => Object.entries(part.data ?? {})));
    const isWhole = parts.every((part) => part.data);
    const data = isWhole
      ? Object.fromEntries(this.selection.map(({ key }) => [key, members.get(key)]))
      : null;
    return errors.length > 0 ? { errors, data } : { data };
  }

  failOnErrors(): void {
    const errors = this.parts.flatMap((part) => part.errors ?? []);
    if (errors.length > 0) this.run.fail(errors, errors.find(isConflict));
  }

  private async runRootField(selected: Selected): Promise<void> {
    const { run, session } = this;
    const { key, field, nodes } = selected;
    const isGenerated = field.extensions.entity !== undefined;
    // A generated field has no effect outside the unit, so it can run before earlier writes are
    // checked.
    if (session.history.position > 0 && (!field.extensions.isPlain || session.hasHooks)) {
      await session.check(isGenerated ? 'unique' : 'all');
    }
    const { epoch } = session;
    session.history.beginField();
    let isNamespace = false;
    try {
      const value = await this.callResolver(selected);
      // Middleware may have edited what a generated resolver gave it.
      if (!field.extensions.isPlain) this.context.session.expose();
      await session.finishWrites();
      isNamespace =
        !isGenerated &&
        session.epoch === epoch &&
        selects(run.operation, selected, 'hasHandWritten');
      const keep = (entity: object): object => (isNamespace ? entity : session.freeze(entity, key));
      this.outcomes.set(key, withEntities(run.operation.schema, field.type, value, keep));
    } catch (error) {
      run.fail([locatedError(error, nodes, [key])]);
    }
    this.origins.note({ nodes, path: [key] });
    // A hand-written root field that wrote nothing is a namespace for the fields under it. They do
    // its work, so they run before the next root field.
    if (!isNamespace) return;
    await this.resolveWithWrites(selected, true);
    this.failOnErrors();
  }

  private async callResolver({ key, parent, field, nodes }: Selected): Promise<unknown> {
    const { operation, request } = this.run;
    request.signal?.throwIfAborted();
    const args = getArgumentValues(field, nodes[0] as FieldNode, operation.variableValues);
    const info = buildResolveInfo(operation, field, nodes, parent, {
      prev: undefined,
      key,
      typename: parent.name,
    });
    const result: unknown = await field.resolve?.(undefined, args, this.context, info);
    // A resolver that returns a list of promises has not finished until they have settled.
    const value: unknown = Array.isArray(result) ? await Promise.all(result) : result;
    if (value instanceof Error) throw value;
    if ((value ?? null) === null && isNonNullType(field.type)) {
      throw new Error(`Cannot return null for non-nullable field ${parent.name}.${field.name}.`);
    }
    return value;
  }

  private async resolveWithWrites(selected: Selected, isNamespace = false): Promise<void> {
    const { run, session, context, outcomes } = this;
    const { key, field, nodes } = selected;
    const thaw = (entity: object): object => session.copies.thaw(entity);
    outcomes.set(key, withEntities(run.operation.schema, field.type, outcomes.get(key), thaw));
    session.history.beginField();
    const { epoch } = session;
    Object.assign(context, { [AFTER_FIELD]: flushAfterFields(session, this.origins) });
    await this.resolveInUnit([selected]);
    Object.assign(context, { [AFTER_FIELD]: undefined });
    try {
      await session.finishWrites();
      session.assertNoLostEdits();
    } catch (error) {
      // If a nested field met the same error, its path is the more precise one.
      const located = this.parts.at(-1)?.errors?.filter(({ path }) => path !== undefined) ?? [];
      run.fail(
        located.length > 0 && !hasCode(error, 'CONFLICT')
          ? located
          : [locatedError(error, nodes, [key])],
      );
    }
    this.origins.note({ nodes, path: [key] });
    if (!isNamespace && session.epoch !== epoch) this.nestedFieldWrote = true;
  }

  private async resolveInUnit(fields: readonly Selected[]): Promise<void> {
    const { errors } = await this.resolve(fields);
    if (errors?.some(isConflict)) this.failOnErrors();
  }

  private async resolve(fields: readonly Selected[]): Promise<ExecutionResult> {
    const { run, selection } = this;
    for (const selected of fields) this.unresolved.delete(selected);
    // Even a getter can edit the tracked entities that it is called on.
    if (fields.some((selected) => selects(run.operation, selected, 'runsUsersCode'))) {
      this.context.session.expose();
    }
    const only = fields.length < selection.length ? fields : undefined;
    const part = await run
      .resolve(this.outcomes, only)
      .catch((error: unknown) => run.failed(error));
    this.parts.push(part);
    return part;
  }
}
