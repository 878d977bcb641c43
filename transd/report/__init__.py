"""How does a result become one self-contained HTML page?"""

from transd.report.page import write_page

__all__ = ["write_page"]
