import { setImmediate } from 'node:timers/promises';
import { responsePathAsArray } from 'graphql';
import type { SessionCore } from '../../session/session-core';
import type { AfterField } from '../schema/hand-written-fields';
import type { FieldLocation, WriteOrigins } from './write-origins';

/**
 * Flushes after each nested hand-written field, as after a root field, so that its result has its
 * generated values and a rejected write is reported at that field. Fields that return together
 * share one flush.
 */
export function flushAfterFields(session: SessionCore, origins: WriteOrigins): AfterField {
  let batch: { location: FieldLocation; readonly flushed: Promise<void> } | undefined;
  const flushSoon = async (): Promise<void> => {
    await setImmediate();
    const { location } = batch as { location: FieldLocation };
    batch = undefined;
    await session.flush();
    origins.note(location);
  };
  return async (result, { fieldNodes, path }) => {
    const value: unknown = await result;
    const location = { nodes: fieldNodes, path: responsePathAsArray(path) };
    if (batch) batch.location = commonAncestor(batch.location, location);
    else batch = { location, flushed: flushSoon() };
    await batch.flushed;
    return value;
  };
}

/** The fields' common ancestor. A shared flush cannot tell which of them made a write. */
function commonAncestor(left: FieldLocation, right: FieldLocation): FieldLocation {
  const length = left.path.findIndex((step, index) => step !== right.path[index]);
  return length < 0 ? left : { nodes: left.nodes, path: left.path.slice(0, length) };
}
