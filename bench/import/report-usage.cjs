// Preloaded into the measured process, which then reports its own peak memory and processor time as
// it exits.
const { writeSync } = process.getBuiltinModule('node:fs');

if (process.getBuiltinModule('node:worker_threads').isMainThread) {
  process.on('exit', () => writeSync(3, JSON.stringify(process.resourceUsage())));
}
