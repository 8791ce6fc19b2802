import { readdirSync, readFileSync } from "node:fs";

import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";

const ASSETS = "pipeline/hyperssc/_report/assets";
// These predate the check, and get no lint pass.
const UNCHECKED = [
  "charts.js",
  "close_up.js",
  "gestures.js",
  "keeping.js",
  "labelling.js",
  "main.js",
  "naming.js",
  "page.html",
  "report.css",
  "unpack.js",
  "view.js",
  "viewer.js",
];

// The page joins its scripts into one module, so each sees what the others declare at their top level.
const folder = new URL(`${ASSETS}/`, import.meta.url);
const scripts = readdirSync(folder).filter((name) => name.endsWith(".js"));

function declaredIn(name) {
  const source = readFileSync(new URL(name, folder), "utf8");
  return [...source.matchAll(/^(?:async function|function|class|const) (\w+)/gm)].map((match) => match[1]);
}

function seenBy(name) {
  const others = scripts.filter((other) => other !== name).flatMap(declaredIn);
  return Object.fromEntries(others.map((declared) => [declared, "readonly"]));
}

export default defineConfig(
  globalIgnores([".venv*/", "build/", ...UNCHECKED.map((name) => `${ASSETS}/${name}`)]),
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-eval": "error", "no-var": "error", "prefer-const": "error" } },
  { files: ["eslint.config.js"], languageOptions: { globals: globals.node } },
  scripts.map((name) => ({
    files: [`${ASSETS}/${name}`],
    languageOptions: {
      sourceType: "script",
      parserOptions: { ecmaFeatures: { impliedStrict: true } },
      globals: { ...globals.browser, ...seenBy(name) },
    },
    rules: {
      "no-unused-vars": ["error", { vars: "local" }],
      // Users' names must stay text.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
    },
  })),
);
