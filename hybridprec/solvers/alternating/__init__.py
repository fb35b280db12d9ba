"""The paper's method, on the PICOS builders."""
