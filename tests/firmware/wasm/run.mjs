// Usage: node run.mjs SCRIPT FOLDER...
// Runs a script in MicroPython, with the files of each folder in a folder of the same name.
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";

const [script, ...folders] = process.argv.slice(2);
const python = await loadMicroPython({ heapsize: 16 * 1024 * 1024 });
for (const folder of folders) {
  const name = basename(folder);
  python.FS.mkdir(`/${name}`);
  for (const file of readdirSync(folder, { withFileTypes: true })) {
    if (file.isFile()) {
      python.FS.writeFile(`/${name}/${file.name}`, readFileSync(join(folder, file.name)));
    }
  }
}
try {
  python.runPython(readFileSync(script, "utf8"));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
